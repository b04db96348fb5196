/** The spectrogram's pixels. Every column and every bin counts towards one, however narrow. */

import { binWidth } from "../data/description.js";
import { PALETTE } from "./colours.js";

/** @typedef {import("../data/description.js").Range} Range */

/**
 * @typedef {object} Scales
 * @property {Range} times
 * @property {Range} band
 * @property {Range} levels
 * @property {import("../data/columns.js").Statistic} statistic Of the columns that share a pixel.
 */

const canvas = document.createElement("canvas");

/**
 * A canvas of the given size, good until the next call, and transparent where there is no signal.
 * @param {import("../data/columns.js").Column[]} columns @param {Scales} scales
 * @param {number} width @param {number} height @param {"psd" | "multitaper"} array
 */
export function rasterise(columns, scales, width, height, array = "psd") {
  const { times, band, levels, statistic } = scales;
  const image = new ImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  const [rows, shared] = [new Float32Array(height), new Float32Array(height)];
  let [sharedX, sharedSeconds] = [-1, 0];
  const toX = (/** @type {number} */ time) =>
    Math.max(0, Math.min(width, Math.round((width * (time - times[0])) / (times[1] - times[0]))));

  /** @param {Float32Array} source @param {number} left @param {number} right */
  const paint = (source, left, right) => {
    for (let row = 0; row < height && left < right; row++) {
      const place = Math.max(0, Math.min(1, (source[row] - levels[0]) / (levels[1] - levels[0])));
      const shade = Number.isNaN(place) ? 0 : PALETTE[Math.round(255 * place)];
      for (let x = left; x < right; x++) pixels[(height - 1 - row) * width + x] = shade;
    }
  };

  for (const column of columns) {
    const spectrum = column.end > times[0] && column.start < times[1] && column.levels(array);
    if (!spectrum) continue;
    const [left, seconds] = [Math.min(width - 1, toX(column.start)), column.end - column.start];
    toRows(rows, spectrum, column.slice.freqs, band);
    if (left !== sharedX) [sharedX, sharedSeconds] = [left, 0];
    sharedSeconds += seconds;
    merge(shared, rows, seconds / sharedSeconds, statistic);
    paint(shared, left, left + 1);
    paint(rows, left + 1, toX(column.end));
  }
  Object.assign(canvas, { width, height });
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  return canvas;
}

/** @param {Float32Array} held @param {Float32Array} more @param {number} weight @param {Scales["statistic"]} statistic */
function merge(held, more, weight, statistic) {
  if (weight === 1) return held.set(more);
  more.forEach((level, row) => {
    if (Number.isNaN(level)) return;
    if (Number.isNaN(held[row])) held[row] = level;
    else if (statistic === "max") held[row] = Math.max(held[row], level);
    else {
      const power = (1 - weight) * 10 ** (held[row] / 10) + weight * 10 ** (level / 10);
      held[row] = 10 * Math.log10(power);
    }
  });
}

/**
 * One column's levels, from the bottom up. A row that holds several bins shows the strongest,
 * since otherwise a narrow line would come and go with the plot's height.
 * @param {Float32Array} rows @param {Float32Array} spectrum @param {ArrayLike<number>} freqs
 * @param {Range} band
 */
function toRows(rows, spectrum, freqs, band) {
  const origin = (band[0] - freqs[0]) / binWidth(freqs);
  const binsPerRow = (band[1] - band[0]) / binWidth(freqs) / rows.length;
  const reach = Math.max(0, binsPerRow - 1) / 2;
  for (let row = 0; row < rows.length; row++) {
    const centre = origin + (row + 0.5) * binsPerRow;
    const last = Math.min(spectrum.length - 1, Math.round(centre + reach));
    let level = NaN;
    for (let bin = Math.max(0, Math.round(centre - reach)); bin <= last; bin++) {
      if (spectrum[bin] > level || Number.isNaN(level)) level = spectrum[bin];
    }
    rows[row] = level;
  }
}
