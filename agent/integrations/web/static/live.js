// Live: the figures, the tags in the field and the latest events.

import { $, element, setMood, setText, syncChildren } from "./dom.js";
import { signalRow, TagList } from "./tag_list.js";
import { activity, alarmTitle, counted, isReading, number } from "./words.js";

export function whyNoTags(reader) {
  if (isReading(reader)) return "No tag is in the field. Hold one in front of the antenna.";
  return `No tags, as the reader is not reading: ${activity(reader)[0].toLowerCase()}.`;
}

function eventRow(event, severalReaders) {
  const verbs = {
    moved: `moved to ${event.zone}`,
    entered: `entered ${event.zone}`,
    left: `left ${event.zone}`,
  };
  const what = event.alarm
    ? [`Alarm ${event.event}: ${alarmTitle(event.alarm)}`]
    : [element("bdi", {}, event.name ?? event.epc), ` ${verbs[event.event] ?? event.event}`];
  const where =
    severalReaders &&
    event.reader &&
    element("span", { className: "muted" }, ` at\u00a0${event.reader}`);
  const time = new Date(event.time).toLocaleTimeString("en-GB");
  return element(
    "li",
    {},
    element("time", { className: "muted", dateTime: event.time }, time),
    element("span", {}, ...what, where),
  );
}

export function liveView(page) {
  const list = new TagList($("#live-tags"), {
    row: signalRow,
    query: () => ({ reader: page.reader.name }),
    empty: () => whyNoTags(page.reader),
    onPick: page.openTag,
  });

  function update() {
    const { status, reader } = page;
    const { queued, dropped } = status.outbox;
    const celsius = reader.online ? reader.temperature_c : undefined;
    setMood($("#activity"), activity(reader));
    setText($("#rate"), isReading(reader) ? number(reader.reads_per_s) : "–");
    setText($("#temperature"), celsius === undefined ? "–" : `${number(celsius)} °C`);
    setMood(
      $("#broker"),
      status.broker_connected ? ["Connected", "good"] : ["Not connected", "warn"],
    );
    setText(
      $("#backlog"),
      counted(queued, "event") + (dropped ? `, ${number(dropped)} dropped` : ""),
    );
    setText($("#present-count"), counted(reader.tags_present, "tag"));
    syncChildren(
      $("#events"),
      status.events,
      (event) => event.id,
      (event) => eventRow(event, status.readers.length > 1),
    );
    $("#no-events").hidden = status.events.length > 0;
  }

  return { update, enter: () => list.start(), leave: () => list.stop() };
}
