// A list of tags with a search field. The gateway sends only the first rows, however many there are.

import { get, Poller } from "./api.js";
import { $, element, setMood, setText, syncChildren } from "./dom.js";
import { newPlot, Signal } from "./signal.js";
import { duration, lastRead, number } from "./words.js";

const SEARCH_FROM = 8;

/** A row with the signal at one reader. */
export function signalRow(button) {
  const signal = new Signal();
  const plot = button.appendChild(newPlot());
  return ({ read }) => {
    signal.add(read);
    signal.draw(plot);
    button.classList.toggle("stale", !signal.fresh);
    let value = read ? `${duration(read.age_s)} ago` : "Gone";
    if (signal.fresh)
      value = signal.value === null ? "…" : `${number(signal.value)} ${signal.unit}`;
    setText($(".value", button), value);
    setText($(".detail", button), read ? `Antenna ${read.antenna}` : "");
  };
}

/** A row that says where a tag is, or when it was last read. */
export function presenceRow(button) {
  return (tag) => {
    const dbm = tag.read?.rssi_dbm === undefined ? "" : `${number(tag.read.rssi_dbm)} dBm`;
    const where = tag.present
      ? [tag.zone, tag.readers.join(", "), dbm]
      : [lastRead(tag), tag.last_reader];
    setText(
      $(".detail", button),
      [tag.name ? "" : "No name", ...where].filter(Boolean).join(" · "),
    );
    setMood($(".value", button), tag.present ? ["Present", "good"] : ["Missing", "bad"]);
  };
}

export class TagList {
  #search = element("input", {
    type: "search",
    placeholder: "Search by name or EPC",
    hidden: true,
  });
  #rows = element("ul");
  #note = element("p", { className: "empty" }, "Loading…");
  #updaters = new WeakMap();

  /** `query()` chooses the tags, `empty()` says why there are none, and `row` is one of the above. */
  constructor(parent, { row, query, empty, onPick, onAnswer = () => {} }) {
    Object.assign(this, { row, empty, onPick, onAnswer });
    const ask = () => get("tags", { ...query(), search: this.#search.value.slice(0, 200) });
    this.poller = new Poller(
      400,
      ask,
      (answer) => this.#show(answer),
      (error) => this.#fail(error),
    );
    this.#search.setAttribute("aria-label", this.#search.placeholder);
    this.#search.addEventListener("input", () => this.poller.start());
    parent.classList.add("tag-list");
    parent.append(this.#search, this.#rows, this.#note);
  }

  /** Afresh, as what was there may be old, or another reader's. */
  start() {
    this.#rows.replaceChildren();
    this.#say("Loading…");
    this.poller.start();
  }

  stop() {
    this.poller.stop();
  }

  #show(answer) {
    const { tags, count } = answer;
    if (count >= SEARCH_FROM) this.#search.hidden = false;
    const update = (item, tag) => this.#updaters.get(item)(tag);
    syncChildren(
      this.#rows,
      tags,
      (tag) => tag.epc,
      () => this.#create(),
      update,
    );
    if (count === 0) this.#say(this.#search.value ? "No tag matches." : this.empty());
    else if (count === tags.length) this.#say("");
    else
      this.#say(
        `The first ${tags.length} of ${number(count)}. Search to find the others.`,
        "more muted",
      );
    this.onAnswer(answer);
  }

  #fail(error) {
    if (error.status !== 403) return; // The page's banner tells of a lost connection.
    this.#rows.replaceChildren();
    this.#say(error.message);
  }

  #say(text, className = "empty") {
    setText(this.#note, text);
    Object.assign(this.#note, { className, hidden: !text });
  }

  #create() {
    const parts = ["title", "value", "detail muted"].map((className) =>
      element("span", { className }),
    );
    const button = element("button", { type: "button", className: "tag" }, ...parts);
    const item = element("li", {}, button);
    const update = this.row(button);
    this.#updaters.set(item, (tag) => {
      setText(parts[0], tag.name || tag.epc);
      parts[0].classList.toggle("hex", !tag.name);
      button.onclick = () => this.onPick(tag);
      update(tag);
    });
    return item;
  }
}
