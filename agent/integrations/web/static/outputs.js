// A reader's pins and relay.

import { command } from "./api.js";
import { $, act, element, syncChildren } from "./dom.js";

const PULSE_S = 1;

function outputsOf({ capabilities = [], limits = {} }) {
  const all = Array.from({ length: limits.pins ?? 4 }, (_, index) => index + 1);
  const pins = capabilities.includes("set_gpio") ? (limits.outputs ?? all) : [];
  const relay = { label: "Relay", name: "set_relay", values: (on) => ({ on }) };
  return [
    ...pins.map((pin) => ({
      label: `Pin ${pin}`,
      name: "set_gpio",
      values: (value) => ({ pin, value }),
    })),
    ...(capabilities.includes(relay.name) ? [relay] : []),
  ];
}

export function outputsCard(page) {
  const card = $("#outputs-card");

  function row({ label, name, values }) {
    const button = (text, extra, told) => {
      const onclick = () =>
        act(card, async () => {
          await command(page.reader.name, name, { ...values(text !== "Off"), ...extra });
          return `${label} ${told}.`;
        });
      const made = element("button", { type: "button", onclick }, text);
      made.setAttribute("aria-label", `${label} ${text}`);
      return made;
    };
    const buttons = [
      button("On", {}, "was switched on"),
      button("Off", {}, "was switched off"),
      button("Pulse", { duration_s: PULSE_S }, `was switched on for ${PULSE_S} s`),
    ];
    return element(
      "li",
      { className: "spread" },
      label,
      element("div", { className: "buttons" }, ...buttons),
    );
  }

  function update() {
    const outputs = page.reader.online ? outputsOf(page.reader.state) : [];
    card.hidden = !outputs.length;
    syncChildren($("#outputs"), outputs, ({ label }) => label, row);
  }

  return { update };
}
