/** The spectrogram's pixels. */

import { binWidth } from "../data/description.js";
import { hasNoSignal } from "../data/samples.js";
import { PALETTE } from "./colours.js";

/** @typedef {import("../data/description.js").Range} Range */

/**
 * @typedef {object} Picture
 * @property {import("../data/samples.js").Column[]} columns
 * @property {Range} times
 * @property {Range} band
 * @property {Range} levels
 */

const canvas = document.createElement("canvas");

/**
 * A canvas of the given size, good until the next call, and transparent where there is no signal.
 * @param {Picture} picture @param {"psd" | "multitaper"} array
 * @param {number} width @param {number} height
 */
export function rasterise({ columns, times, band, levels }, array, width, height) {
  const image = new ImageData(width, height);
  const pixels = new Uint32Array(image.data.buffer);
  const shades = new Uint32Array(height);
  const toX = (/** @type {number} */ time) =>
    Math.max(0, Math.min(width, Math.round((width * (time - times[0])) / (times[1] - times[0]))));

  for (const column of columns) {
    const [left, right, spectrum] = [toX(column.start), toX(column.end), column[array]];
    if (left === right || !spectrum || hasNoSignal(column)) continue;
    shade(shades, spectrum, column.freqs, band, levels);
    for (let row = 0; row < height; row++) {
      const offset = (height - 1 - row) * width;
      for (let x = left; x < right; x++) pixels[offset + x] = shades[row];
    }
  }
  Object.assign(canvas, { width, height });
  canvas.getContext("2d")?.putImageData(image, 0, 0);
  return canvas;
}

/**
 * Colour one column, from the bottom up. A row that holds several bins shows the strongest,
 * since otherwise a narrow line would come and go with the plot's height.
 * @param {Uint32Array} shades @param {Float32Array} spectrum @param {number[]} freqs
 * @param {Range} band @param {Range} levels
 */
function shade(shades, spectrum, freqs, band, [low, high]) {
  const origin = (band[0] - freqs[0]) / binWidth(freqs);
  const binsPerRow = (band[1] - band[0]) / binWidth(freqs) / shades.length;
  const reach = Math.max(0, binsPerRow - 1) / 2;
  for (let row = 0; row < shades.length; row++) {
    const centre = origin + (row + 0.5) * binsPerRow;
    const last = Math.min(spectrum.length - 1, Math.round(centre + reach));
    let level = NaN;
    for (let bin = Math.max(0, Math.round(centre - reach)); bin <= last; bin++) {
      if (spectrum[bin] > level || Number.isNaN(level)) level = spectrum[bin];
    }
    const place = Math.max(0, Math.min(1, (level - low) / (high - low)));
    shades[row] = Number.isNaN(place) ? 0 : PALETTE[Math.round(255 * place)];
  }
}
