/** A spectrogram with no axes, for a small card or the overview strip. */

import { el } from "../app/dom.js";
import { rasterise } from "./raster.js";

export class Thumbnail {
  element = el("canvas", { class: "thumbnail", "aria-hidden": "true" });
  /** @type {unknown[]} */ #drawnFrom = [];

  /** @param {import("../data/columns.js").Column[]} columns @param {import("./raster.js").Scales} scales */
  draw(columns, scales) {
    const width = Math.round(this.element.clientWidth * devicePixelRatio);
    const height = Math.round(this.element.clientHeight * devicePixelRatio);
    const inputs = [columns, width, height, ...scales.times, ...scales.band, ...scales.levels];
    if (!width || !height || inputs.every((input, n) => input === this.#drawnFrom[n])) return;
    this.#drawnFrom = inputs;
    Object.assign(this.element, { width, height });
    this.element.getContext("2d")?.drawImage(rasterise(columns, scales, width, height), 0, 0);
  }
}
