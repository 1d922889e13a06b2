// A tag's signal over the last while, and its plot.

export const STALE_S = 1.5;
const WINDOW_MS = 20000;
const GAP_MS = 1500;
const RATE_MS = 1000;
const SVG = "http://www.w3.org/2000/svg";

const DBM = { unit: "dBm", level: (dbm) => (dbm + 90) / 65 };
/** For a reader that measures no strength: a tag in a better place answers more often. */
const RATE = { unit: "reads/s", level: (rate) => Math.log1p(rate) / Math.log1p(200) };

export class Signal {
  #samples = [];
  #scale = DBM;

  /** Takes a tag as in `get_tags`, or null while it is absent. */
  add(read) {
    const at = performance.now();
    if (read) this.#scale = read.rssi_dbm === undefined ? RATE : DBM;
    this.#samples = this.#samples.filter((sample) => sample.at > at - WINDOW_MS);
    this.fresh = Boolean(read) && read.age_s < STALE_S;
    this.value = this.fresh ? (read.rssi_dbm ?? this.#rate(read.reads, at)) : null;
    this.#samples.push({ at, value: this.value, reads: read?.reads });
  }

  get unit() {
    return this.#scale.unit;
  }

  /** From 0 to 1. */
  level(value = this.value) {
    return value === null ? 0 : Math.min(1, Math.max(0, this.#scale.level(value)));
  }

  /** The line breaks where the tag was not read, or the gateway did not answer. */
  draw(plot) {
    const runs = [];
    let last = null;
    for (const sample of this.#samples) {
      if (sample.value !== null) {
        if (!last || last.value === null || sample.at - last.at > GAP_MS) runs.push([]);
        const x = 100 - ((this.#samples.at(-1).at - sample.at) / WINDOW_MS) * 100;
        runs.at(-1).push([x.toFixed(1), (100 - this.level(sample.value) * 100).toFixed(1)]);
      }
      last = sample;
    }
    const areas = runs.map((run) => `M${run[0][0]},100L${run.join(" ")}V100z`);
    plot.firstChild.setAttribute("d", areas.join(""));
    plot.lastChild.setAttribute("d", runs.map((run) => `M${run.join(" ")}h0`).join(""));
  }

  #rate(reads, at) {
    const earlier = this.#samples.findLast((sample) => sample.at <= at - RATE_MS);
    if (!(earlier?.reads <= reads)) return null;
    return Math.round(((reads - earlier.reads) / (at - earlier.at)) * 1000);
  }
}

export function newPlot() {
  const svg = (tag, attributes) => {
    const made = document.createElementNS(SVG, tag);
    for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
    return made;
  };
  const box = { viewBox: "0 0 100 100", preserveAspectRatio: "none", "aria-hidden": true };
  const plot = svg("svg", { class: "plot", ...box });
  plot.append(svg("path", { class: "area" }), svg("path", { class: "line" }));
  return plot;
}
