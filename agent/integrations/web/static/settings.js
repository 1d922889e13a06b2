// The form of a reader's settings. The gateway says which fields there are.

import { command, get, Poller } from "./api.js";
import { $, act, confirmed, element, onSubmit } from "./dom.js";
import { choiceLabel, settingLabel } from "./words.js";

const MAIN = ["region", "power_dbm", "power_level", "antennas", "buzzer"];

function hintOf({ kind, min, max }) {
  if (kind === "numbers") return `a list, each ${min} to ${max}`;
  return kind === "number" && max < 1e6 ? `${min} to ${max}` : "";
}

/** The input of a field that is no group, and a function that reads it. */
function inputOf(field, id) {
  const { kind, value, min, max, step, choices } = field;
  if (kind === "choice") {
    const options = choices.map(
      (choice) => new Option(choiceLabel(choice), choice, choice === value, choice === value),
    );
    if (!choices.includes(value)) options.unshift(new Option(value ?? "Not known", "", true, true));
    const input = element("select", { id }, ...options);
    return [input, () => choices.find((choice) => String(choice) === input.value)];
  }
  const limits = kind === "number" ? { type: "number", min, max, step } : {};
  const input = element("input", { id, ...limits, defaultValue: [value ?? ""].flat().join(", ") });
  // What is no number goes as it is, for the gateway to name the mistake.
  const numbers = () =>
    input.value
      .split(/[\s,]+/)
      .filter(Boolean)
      .map((text) => (Number.isNaN(Number(text)) ? text : Number(text)));
  const read = { number: () => input.valueAsNumber, numbers, text: () => input.value }[kind];
  return [input, () => (input.value === "" && kind === "number" ? undefined : read())];
}

function labelled(field, id, ...marks) {
  const [input, read] = inputOf(field, id);
  const hint = element("span", { className: "muted" }, ` ${hintOf(field)}`);
  return [
    element("label", {}, element("span", {}, settingLabel(field.name), hint, ...marks), input),
    read,
  ];
}

function grouped(field, id, ...marks) {
  const parts = field.fields.map((part) => [part.name, ...labelled(part, `${id}-${part.name}`)]);
  const legend = element("legend", {}, settingLabel(field.name), ...marks);
  const box = element("div", { className: "parts" }, ...parts.map(([, label]) => label));
  return [
    element("fieldset", {}, legend, box),
    () => Object.fromEntries(parts.map(([name, , read]) => [name, read()])),
  ];
}

export function settingsForm(page) {
  const form = $("#settings");
  let drawn = "";
  let controls = [];
  const poller = new Poller(1000, () => get("settings", { reader: page.reader.name }), draw);
  const changed = () => controls.filter(({ read, first }) => JSON.stringify(read()) !== first);

  function control(given) {
    const field = { ...given };
    if (field.name === "region" && page.reader.lacks_region && !field.overridden)
      field.value = "Not chosen";
    const badge = field.unsaved && element("span", { className: "badge" }, "unsaved");
    const [input, read] = (field.kind === "group" ? grouped : labelled)(
      field,
      `set-${field.name}`,
      badge,
    );
    const refused = field.refused && element("p", { className: "refused" }, field.refused);
    const onclick = () => act(form, () => configure({ [field.name]: null }));
    const undo =
      field.overridden &&
      element("button", { type: "button", className: "plain", onclick }, "Remove override");
    if (undo) undo.setAttribute("aria-label", `Remove override of ${settingLabel(field.name)}`);
    const box = element("div", { className: "setting" }, input, refused, undo);
    return { field, box, read, first: JSON.stringify(read()) };
  }

  /** Not while the user has changes of their own in it. */
  function draw(fields) {
    const shape = JSON.stringify([fields, page.reader.lacks_region]);
    if (shape === drawn || changed().length) return;
    const focused = form.contains(document.activeElement) && document.activeElement.id;
    [drawn, controls] = [shape, fields.map(control)];
    const main = MAIN.flatMap((name) => controls.filter(({ field }) => field.name === name));
    const more = controls.filter((each) => !main.includes(each));
    $("#main-settings").replaceChildren(...main.map(({ box }) => box));
    $("#more-settings").replaceChildren(...more.map(({ box }) => box));
    $("details", form).hidden = !more.length;
    $("#settings-card").hidden = !controls.length;
    if (focused) document.getElementById(focused)?.focus();
  }

  /** Resolves to null if the user backs out. */
  async function send({ name, online, state }, settings) {
    // A reader that is away cannot say so, and would refuse it when nobody is there to confirm.
    const inFlash = state.limits?.needs_save?.some((key) => (settings[key] ?? null) !== null);
    if (!inFlash || online) {
      try {
        return await command(name, "configure", { settings });
      } catch (error) {
        if (!error.message.includes("save = true")) throw error;
      }
    }
    const text = "This reader keeps that only in its flash, which wears a little with each write.";
    if (!(await confirmed("Write to the reader’s flash?", text, "Write"))) return null;
    return command(name, "configure", { settings }, { save_once: "" });
  }

  async function configure(settings) {
    const result = await send(page.reader, settings);
    if (!result) return "";
    start();
    if (result.pending) return "Noted. It is sent when the reader is back.";
    return result.warning ?? (result.saved ? "Applied and saved." : "Applied.");
  }

  function apply() {
    const changes = changed().filter(({ read }) => read() !== undefined);
    if (!changes.length) return "Nothing was changed.";
    for (const { box } of changes) {
      if ($(":invalid", box)) return void $("input:invalid", box).reportValidity();
    }
    const settings = Object.fromEntries(changes.map(({ field, read }) => [field.name, read()]));
    return configure(settings);
  }

  function start() {
    [drawn, controls] = ["", []];
    poller.start();
  }

  function enter() {
    $("#settings-card").hidden = true;
    start();
  }

  form.noValidate = true; // Only what was changed is checked: the reader may hold a value past a limit.
  onSubmit(form, apply);
  return { enter, leave: () => poller.stop() };
}
