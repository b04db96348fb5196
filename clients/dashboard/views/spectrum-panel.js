/** The spectrum under the cursor, or else the newest one on show. */

import { el, setText } from "../app/dom.js";
import { duration, moment, powerUnit, significant, words } from "../app/format.js";
import { Spectrum } from "../plots/spectrum.js";
import { Figure } from "./figure.js";

/** @typedef {import("../data/columns.js").Lane} Lane */

export class SpectrumPanel {
  #figure = new Figure("spectrum", "Spectrum");
  #about = el("p", { class: "summary" });
  element = el("section", { class: "spectrum-panel panel" }, this.#figure.element);
  #stream;
  #lanes;
  #colours;
  #spectrum;

  /** @param {import("../data/description.js").Description} stream @param {Lane[]} lanes One, or left and right. */
  constructor(stream, lanes) {
    this.#stream = stream;
    this.#lanes = lanes;
    this.#colours = lanes.length > 1 ? ["left", "right"] : ["accent"];
    this.#spectrum = new Spectrum(this.#figure.host, `${powerUnit(stream.unit)}/Hz`, this.#colours);
    this.#figure.title.after(this.#about);
  }

  /**
   * @param {import("../data/columns.js").Slice | undefined} slice
   * @param {import("../data/selection.js").Selection} selection @param {import("../data/description.js").Range} levels
   */
  render(slice, { band, compare, layout, statistic }, levels) {
    const columns = this.#lanes.map((lane) => slice && lane.column(slice));
    this.#spectrum.draw(columns, band, levels);
    const found = columns.filter((column) => column !== undefined);
    setText(this.#about, found.length ? describe(found, statistic) : "No data here");
    const confidence = significant(100 * this.#stream.settings.confidence, 4);
    /** @type {import("./figure.js").KeyEntry} */
    const interval = { label: `${confidence}% interval`, colour: "accent", shape: "band" };
    this.#figure.setKey(
      layout
        ? this.#lanes.map(({ name }, n) => ({ label: name, colour: this.#colours[n] }))
        : [
            { label: "Estimate", colour: "accent" },
            ...(slice?.isWide ? [] : [interval]),
            ...(compare ? [{ label: "Multitaper", colour: "muted" }] : []),
          ],
    );
  }

  close() {
    this.#spectrum.chart.close();
  }
}

/** @param {import("../data/columns.js").Column[]} columns @param {string} statistic */
function describe(columns, statistic) {
  const [{ time, start, end, kind, isWide }] = columns;
  const source = isWide
    ? `${statistic === "max" ? "Peak" : "Mean"} of ${duration(end - start + 1e-3)}`
    : words(kind);
  const flags = new Set(columns.flatMap((column) => column.flags.map(words)));
  return [
    moment(time),
    columns.some((column) => column.levels()) ? source : "No signal",
    ...flags,
  ].join(" · ");
}
