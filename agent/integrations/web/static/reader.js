// Reader: who it is, start and stop, its settings and its outputs.

import { command } from "./api.js";
import { $, act, element, setMood, setText, syncChildren } from "./dom.js";
import { outputsCard } from "./outputs.js";
import { settingsForm } from "./settings.js";
import { activity, number, settingLabel } from "./words.js";

export function readerView(page) {
  const settings = settingsForm(page);
  const outputs = outputsCard(page);
  const run = $("#run button");
  let wasOnline;

  function clearAnswers() {
    for (const output of $("#reader-view").querySelectorAll("output")) output.textContent = "";
  }

  function showIdentity({ state, bad_frames }) {
    const facts = [
      ["Model", state.model],
      ["Protocol", state.protocol],
      ["Firmware", state.firmware],
      ["Baud rate", state.baud],
      ["Bad frames", state.protocol && number(bad_frames)],
      ["Gateway", `uhf2mqtt ${page.status.version}`],
    ];
    syncChildren(
      $("#identity"),
      facts.filter(([, value]) => value),
      ([term]) => term,
      ([term]) => element("div", {}, element("dt", {}, term), element("dd")),
      (row, [, value]) => setText(row.lastChild, value),
    );
  }

  function update() {
    const { reader } = page;
    if (reader.online && !wasOnline) clearAnswers(); // They spoke of a reader that was away.
    wasOnline = reader.online;
    const unsaved = (reader.state.unsaved ?? []).map(settingLabel);
    setText($("#reader-name"), reader.name);
    setMood($("#reader-activity"), activity(reader));
    showIdentity(reader);
    const idle = ["stopped", "sleeping"].includes(reader.state.inventory);
    setText(run, idle ? "Start reading" : "Stop reading");
    Object.assign(run, { value: idle ? "start" : "stop", className: idle ? "primary" : "" });
    setText(
      $("#unsaved"),
      unsaved.length
        ? `Not in the reader’s flash: ${unsaved.join(", ")}. What is set here or in the file is applied again after a power cut, saved or not.`
        : "Nothing is unsaved.",
    );
    outputs.update();
  }

  function enter() {
    clearAnswers();
    settings.enter();
  }

  run.onclick = () =>
    act($("#run"), async () => {
      const { inventory } = await command(page.reader.name, run.value);
      return `The reader is ${inventory}.`;
    });
  $("#save button").onclick = () =>
    act($("#save"), async () => {
      const { saved } = await command(page.reader.name, "save");
      return saved ? "Saved." : "There was nothing to save.";
    });
  return { enter, update, leave: settings.leave };
}
