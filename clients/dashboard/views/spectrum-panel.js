/** The spectrum under the cursor, or else the newest one on show. */

import { el, setText } from "../app/dom.js";
import { moment, powerUnit, significant, words } from "../app/format.js";
import { hasNoSignal } from "../data/samples.js";
import { Spectrum } from "../plots/spectrum.js";
import { Figure } from "./figure.js";

/**
 * @typedef {import("../data/description.js").Range} Range
 * @typedef {import("../data/samples.js").Column} Column
 */

export class SpectrumPanel {
  #figure = new Figure("spectrum", "Spectrum");
  #about = el("p", { class: "summary" });
  element = el("section", { class: "spectrum-panel panel" }, this.#figure.element);
  /** @type {WeakSet<Column>} */ #asked = new WeakSet();
  #isAsking = false;
  #stream;
  #feed;
  #redraw;
  #spectrum;

  /** @param {import("../data/description.js").Description} stream @param {import("../data/feed.js").Feed} feed @param {() => void} redraw */
  constructor(stream, feed, redraw) {
    this.#stream = stream;
    this.#feed = feed;
    this.#redraw = redraw;
    this.#spectrum = new Spectrum(this.#figure.host, `${powerUnit(stream.unit)}/Hz`);
    this.#figure.title.after(this.#about);
  }

  /** @param {number | null} time @param {import("../data/feed.js").Selection} selection @param {Range} levels */
  render(time, { band, compare }, levels) {
    const { columns } = this.#feed;
    const column = time === null ? columns.items.at(-1) : columns.at(time);
    if (column && !column.lower) this.#askForInterval(column);
    this.#spectrum.draw(column, band, levels);
    setText(this.#about, column ? describe(column) : "No data here");
    const confidence = significant(100 * this.#stream.settings.confidence, 4);
    this.#figure.setKey([
      { label: "Estimate", colour: "accent" },
      { label: `${confidence}% interval`, colour: "accent", shape: "band" },
      ...(compare ? [{ label: "Multitaper", colour: "muted" }] : []),
    ]);
  }

  close() {
    this.#spectrum.chart.close();
  }

  /** One request at a time, however fast the cursor moves. @param {Column} column */
  async #askForInterval(column) {
    if (this.#isAsking || this.#asked.has(column)) return;
    this.#isAsking = true;
    this.#asked.add(column);
    await this.#feed.complete(column).catch(() => {}); // the line stands without its band
    this.#isAsking = false;
    this.#redraw();
  }
}

/** @param {Column} column */
function describe(column) {
  const what = hasNoSignal(column) ? "No signal" : words(column.kind);
  return [moment(column.time), what, ...column.flags.map(words)].join(" · ");
}
