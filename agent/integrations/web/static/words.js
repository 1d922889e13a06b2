// How the gateway's names and figures are put to people.

/** By alarm: what it is called, and its likely cure. */
export const ALARMS = {
  over_temperature: ["Too hot", "Lower the power, set a duty cycle, or add a heat sink."],
  antenna_missing: [
    "No antenna",
    "Tighten its connector, and check that only ports with an antenna are in use.",
  ],
  reader_offline: [
    "Reader not found",
    "The gateway keeps looking, and starts reading as soon as it answers.",
  ],
  inventory_failed: [
    "Reading fails",
    "Check the antenna and the supply, then cut the reader’s power for a moment.",
  ],
  settings_refused: [
    "A setting is not in effect",
    "Choose a value that this reader takes, under Reader or in the file.",
  ],
  too_many_tags: ["Too many tags", "Lower the power, filter by EPC, or raise tags.max_present."],
  radio_deaf: [
    "The reference tag is not read",
    "Check that the tag and the antenna are still in place, and the cable between antenna and reader.",
  ],
  reader_resetting: [
    "The reader keeps resetting",
    "Use a stronger supply or a shorter cable, or lower the power.",
  ],
  reader_swapped: [
    "Readers were swapped",
    "Swap their cables back. If it was on purpose, send the command accept_reader.",
  ],
  line_garbled: [
    "Garbled line",
    "Use a shorter or shielded cable. Check that no other program has the port, and that a network adapter is not in telnet mode.",
  ],
  outbox_overflow: ["Events are being dropped", "Bring the broker back, or raise outbox.max_mb."],
  storage_failed: ["Storage has failed", "Free some space, or replace the SD card."],
  publish_refused: ["The broker refuses messages", "Check its ACL, its size limit and its quota."],
  duplicate_gateway: [
    "Another gateway has this name",
    "Give each gateway a name of its own. A cloned SD card is the usual cause.",
  ],
};

const ACTIVITIES = {
  running: ["Reading", "good"],
  stopped: ["Stopped", "warn"],
  paused: ["Paused", "warn"],
  sleeping: ["Asleep", "warn"],
  carrier: ["Carrier on", "warn"],
};

const UNITS = { dbm: "dBm", db: "dB", khz: "kHz", ms: "ms", us: "µs", s: "s" };

const CHOICES = {
  true: "On",
  false: "Off",
  eu: "Europe (eu)",
  us: "North America (us)",
  cn: "China, 920 MHz (cn)",
  cn800: "China, 840 MHz (cn800)",
  kr: "Korea (kr)",
};

export const isReading = (reader) => reader.online && reader.state.inventory === "running";

/** The text and its mood. */
export function activity(reader) {
  if (reader.alarms.reader_offline) return ["Not found", "bad"];
  return (reader.online && ACTIVITIES[reader.state.inventory]) || ["Searching", "warn"];
}

export const alarmTitle = (alarm) => ALARMS[alarm]?.[0] ?? alarm;

export const choiceLabel = (value) => CHOICES[value] ?? String(value);

/** "power_dbm" is "Power (dBm)". */
export function settingLabel(name) {
  const words = name.split("_");
  const unit = words.length > 1 && UNITS[words.at(-1)];
  const text = (unit ? words.slice(0, -1) : words).join(" ").replace(/^if /, "IF ");
  return text[0].toUpperCase() + text.slice(1) + (unit ? ` (${unit})` : "");
}

export const number = (value) => Math.round(value).toLocaleString("en").replace("-", "−");

export const counted = (count, noun) => `${number(count)} ${noun}${count === 1 ? "" : "s"}`;

export const sentence = (text) => text.replace(/`(.*?)`/g, "“$1”").replace(/[^.?]$/, "$&.");

export function duration(seconds) {
  if (seconds < 90) return `${number(seconds)} s`;
  if (seconds < 90 * 60) return `${number(seconds / 60)} min`;
  return seconds < 48 * 3600 ? `${number(seconds / 3600)} h` : `${number(seconds / 86400)} days`;
}

export function lastRead(tag) {
  if (!tag.last_seen) return "Never read";
  if (tag.age_s !== undefined) return `Last read ${duration(tag.age_s)} ago`;
  if (tag.clock_synced === false) return "Last read before a restart";
  return `Last read ${new Date(tag.last_seen).toLocaleString()}`;
}
