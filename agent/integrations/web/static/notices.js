// What needs attention, above every view: alarms with their cure, and settings that are amiss.

import { $, element, setText, syncChildren } from "./dom.js";
import { ALARMS, activity, alarmTitle, choiceLabel, isReading, sentence } from "./words.js";

function ofAlarms(alarms, prefix) {
  return Object.entries(alarms).map(([alarm, details]) => ({
    title: prefix + alarmTitle(alarm),
    cause: sentence(details.message ?? ""),
    cure: ALARMS[alarm]?.[1] ?? "",
    bad: true,
  }));
}

function ofSettings({ state, lacks_region, late_refusal }, prefix) {
  const region = state.settings?.region;
  const band = region ? `It is set to ${choiceLabel(region)}` : "Its band is unknown";
  return [
    late_refusal && {
      title: `${prefix}A change that had waited for the reader was refused`,
      cause: sentence(late_refusal),
      bad: true,
    },
    lacks_region && {
      title: `${prefix}No region chosen`,
      cause: `${band}, which may not be allowed here. Choose your region under Reader.`,
    },
  ].filter(Boolean);
}

/** Tags neither arrive nor depart at a reader that does not read. */
function ofStandstill(readers) {
  const idle = readers.filter((reader) => !isReading(reader));
  const cause = idle
    .map((reader) => `${reader.name}: ${activity(reader)[0].toLowerCase()}`)
    .join("; ");
  return idle.length
    ? [{ title: "This list may be out of date", cause: `Not every reader is reading (${cause}).` }]
    : [];
}

/** Live shows those of all readers. The meter in Aim stays in place for all but its reader's alarms. */
export function showNotices({ status, reader }, view) {
  const prefix = (each) => (status.readers.length > 1 ? `${each.name}: ` : "");
  const readers = { live: status.readers, tags: [] }[view] ?? [reader];
  const notices = [
    ...(view === "live" ? ofAlarms(status.alarms, "") : []),
    ...readers.flatMap((each) => ofAlarms(each.alarms, prefix(each))),
    ...(view === "tags" ? ofStandstill(status.readers) : []),
  ];
  if (view === "live" || view === "reader") notices.push(...ofSettings(reader, prefix(reader)));
  syncChildren(
    $("#notices"),
    notices,
    (notice) => notice.title,
    ({ title, bad }) =>
      element(
        "div",
        { className: bad ? "notice bad" : "notice" },
        element("strong", {}, title),
        element("p"),
        element("p"),
      ),
    (box, { cause, cure = "" }) => {
      setText(box.children[1], cause);
      setText(box.children[2], cure);
    },
  );
}
