/** The spectrum at one time: one channel's with its interval, or each side's. */

import { BAND_EDGE, Chart, axis, line, valueAxis } from "./chart.js";
import { finiteOrNull } from "./series.js";

/** @typedef {import("../data/description.js").Range} Range */

const MARGIN_DB = 5;

export class Spectrum {
  /** @type {Range} */ #band = [0, 1];
  /** @type {Range} */ #levels = [0, 1];

  /** @param {HTMLElement} host @param {string} unit @param {string[]} colours Of each lane's line. */
  constructor(host, unit, colours) {
    this.chart = new Chart(host, (look) => ({
      padding: [look.margin(0.5), look.margin(1.2), 0, 0],
      scales: {
        x: { time: false, range: () => this.#band },
        // Tied to the colour bar, so that the axis holds still as the cursor moves.
        y: { range: (_plot, least, most) => this.#rangeFor(least, most) },
      },
      axes: [
        axis(look, { label: "Hz", size: look.margin(1.4), space: 2.8 * look.rem }),
        valueAxis(look, unit),
      ],
      series: [
        {},
        { ...BAND_EDGE, auto: false },
        { ...BAND_EDGE, auto: false },
        { ...line(look.colour("muted"), look.rem / 16), auto: false },
        ...colours.map((colour) => line(look.colour(colour), look.rem / 11)),
      ],
      bands: [{ series: [1, 2], fill: `${look.colour("accent")}38` }],
    }));
  }

  /** @param {(import("../data/columns.js").Column | undefined)[]} columns One for each line. @param {Range} band @param {Range} levels */
  draw(columns, band, levels) {
    this.#band = band;
    this.#levels = levels;
    this.chart.draw([...columns, ...band, ...levels], () => {
      const freqs = Array.from(columns[0]?.slice.freqs ?? []);
      const alone = columns.length === 1 && columns[0]?.channelCount === 1 ? columns[0] : undefined;
      const spectra = [
        alone?.levels("upper"),
        alone?.levels("lower"),
        alone?.levels("multitaper"),
        ...columns.map((column) => column?.levels()),
      ];
      const series = spectra.map((spectrum) =>
        // A power of zero is minus infinity in decibels: far below the axis, not missing.
        freqs.map((_, bin) => finiteOrNull(Math.max(spectrum?.[bin] ?? NaN, levels[0] - 200))),
      );
      return [freqs, ...series];
    });
  }

  /** @param {number | null} least @param {number | null} most @returns {Range} */
  #rangeFor(least, most) {
    const [low, high] = this.#levels;
    const bottom = Math.max(low - 8 * MARGIN_DB, Math.min(low - 2 * MARGIN_DB, least ?? low));
    const top = Math.max(high + MARGIN_DB, (most ?? high) + MARGIN_DB);
    return [MARGIN_DB * Math.floor(bottom / MARGIN_DB), MARGIN_DB * Math.ceil(top / MARGIN_DB)];
  }
}
