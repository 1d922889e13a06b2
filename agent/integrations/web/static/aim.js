// Aim: one tag's signal, to be read at arm's length or heard.

import { get, Poller } from "./api.js";
import { $, setMood, setText } from "./dom.js";
import { whyNoTags } from "./live.js";
import { newPlot, Signal, STALE_S } from "./signal.js";
import { signalRow, TagList } from "./tag_list.js";
import { Tone } from "./tone.js";
import { activity, isReading, number } from "./words.js";

export function aimView(page) {
  const plot = $("#aim-plot").appendChild(newPlot());
  let target = null;
  let signal, best, tone, wakeLock, overdue;

  const list = new TagList($("#aim-tags"), {
    row: signalRow,
    query: () => ({ reader: page.reader.name }),
    empty: () => whyNoTags(page.reader),
    onPick: (tag) => choose({ reader: page.reader.name, epc: tag.epc }, tag.name),
  });
  const poller = new Poller(
    120,
    () => get("tag", target),
    showTag,
    (error) => {
      clearTimeout(overdue);
      showRead(null, [error.status === 403 ? error.message : "No connection", "bad"]);
    },
  );

  function choose(chosen, name) {
    leave();
    [target, signal, best] = [chosen, new Signal(), null];
    enter();
    if (target) {
      setText($("#aim-name"), name || target.epc);
      showRead(null, ["Waiting", "warn"]);
    }
    $(target ? "#aim-name" : "#aim-view h1").focus();
  }

  function showTag({ name, epc, read }) {
    clearTimeout(overdue); // A request that hangs takes longer to fail than a value stays true.
    overdue = setTimeout(() => showRead(null, ["Waiting", "warn"]), STALE_S * 1000);
    setText($("#aim-name"), name || epc);
    if (read) setText($("#aim-detail"), `Antenna ${read.antenna}`);
    const [doing, mood] = activity(page.reader);
    showRead(
      read,
      isReading(page.reader)
        ? ["Not being read", "warn"]
        : [`Reader: ${doing.toLowerCase()}`, mood],
    );
  }

  function showRead(read, whyNot) {
    signal.add(read);
    signal.draw(plot);
    const { value, unit } = signal;
    if (value !== null) {
      best = Math.max(value, best ?? value);
      tone?.play(signal.level());
    }
    $("#aim-meter").classList.toggle("stale", value === null);
    setText($("#aim-value"), value === null ? "– –" : number(value));
    setText($("#aim-unit"), unit);
    setMood($("#aim-state"), signal.fresh ? ["Being read", "good"] : whyNot);
    setText($("#aim-best"), best === null ? "" : `Best ${number(best)} ${unit}`);
    $("#aim-level").style.width = `${signal.level() * 100}%`;
    $("#aim-mark").style.left = `${signal.level(best) * 100}%`;
    $("#aim-bar").setAttribute("aria-valuenow", Math.round(signal.level() * 100));
    $("#aim-bar").setAttribute("aria-valuetext", value === null ? "none" : `${value} ${unit}`);
  }

  function setTone(on) {
    tone?.close();
    tone = on ? new Tone() : null;
    $("#aim-tone").setAttribute("aria-pressed", on);
  }

  function enter() {
    if (target?.reader !== page.reader.name) target = null;
    $("#aim-choice").hidden = Boolean(target);
    $("#aim-meter").hidden = !target;
    (target ? poller : list).start();
    // It keeps the screen on. Browsers offer that only over HTTPS.
    if (target) wakeLock = navigator.wakeLock?.request().catch(() => null);
  }

  function leave() {
    list.stop();
    poller.stop();
    clearTimeout(overdue);
    setTone(false);
    wakeLock?.then((lock) => lock?.release());
  }

  $("#aim-change").onclick = () => choose(null);
  $("#aim-tone").onclick = () => setTone(!tone);
  $("#aim-reset").onclick = () => {
    best = null;
  };
  return { enter, leave, update() {} };
}
