/** A spectrogram with its axes, colour bar, flags and, for EEG, the spectral edge. */

import { isInSuppression, isSpoiled } from "../data/samples.js";
import { Chart, RIGHT_MARGIN, line, timeAxis, valueAxis } from "./chart.js";
import { drawBoundary, drawColourBar, drawFlags } from "./marks.js";
import { rasterise } from "./raster.js";
import { seriesOf } from "./series.js";

/**
 * @typedef {import("../data/description.js").Range} Range
 * @typedef {import("./raster.js").Picture & {unit: string}} Picture
 * @typedef {import("../vendor/uplot/uPlot.esm.js")} Plot
 */

export class Spectrogram {
  /** @type {Picture} */
  #picture = { columns: [], times: [0, 1], band: [0, 1], levels: [0, 1], unit: "" };
  #array;
  #onZoom;

  /**
   * @param {HTMLElement} host @param {"psd" | "multitaper"} array
   * @param {(band: Range) => void} [onZoom] Called with the band that the user drags over.
   */
  constructor(host, array, onZoom) {
    this.#array = array;
    this.#onZoom = onZoom;
    this.chart = new Chart(host, (look) => this.#describe(look));
  }

  /** @param {Picture} picture */
  draw(picture) {
    this.#picture = picture;
    const { columns, times, band, levels, unit } = picture;
    this.chart.draw([columns, ...times, ...band, ...levels, unit], () => {
      const [x, doubtful, sound] = seriesOf(this.#array === "psd" ? columns : [], [
        edgeOf,
        (column) => (isInSuppression(column) ? null : edgeOf(column)),
      ]);
      return [x, doubtful, sound, sound];
    });
  }

  /** @param {import("./chart.js").Look} look @returns {import("./chart.js").Options} */
  #describe(look) {
    const { rem, margin } = look;

    return {
      padding: [margin(1.4), margin(RIGHT_MARGIN), 0, 0],
      scales: { x: { range: () => this.#picture.times }, y: { range: () => this.#picture.band } },
      axes: [timeAxis(look), valueAxis(look, "Hz")],
      series: [{}, line("#fff6", rem / 16), line("#0006", rem / 5), line("#fff", rem / 11)],
      cursor: {
        show: this.#onZoom !== undefined,
        x: false,
        y: false,
        points: { show: false },
        drag: { x: false, y: true, setScale: false, dist: rem / 2 },
      },
      hooks: {
        drawAxes: [(plot) => this.#paint(plot, look)],
        setSelect: [(plot) => this.#zoom(plot)],
      },
    };
  }

  /** @param {Plot} plot @param {import("./chart.js").Look} look */
  #paint(plot, look) {
    const { ctx, bbox } = plot;
    const [left, top, width, height] = [bbox.left, bbox.top, bbox.width, bbox.height].map(
      Math.round,
    );
    if (width < 1 || height < 1) return;
    const { columns, levels, unit } = this.#picture;
    ctx.save();
    ctx.fillStyle = look.colour("well");
    ctx.fillRect(left, top, width, height);
    ctx.drawImage(rasterise(this.#picture, this.#array, width, height), left, top);
    drawFlags(plot, look, columns);
    if (this.#array === "psd") drawBoundary(plot, look, columns);
    if (columns.length) drawColourBar(plot, look, levels, unit);
    ctx.restore();
  }

  /** @param {Plot} plot */
  #zoom(plot) {
    const { top, height } = plot.select;
    if (!height) return;
    plot.setSelect({ left: 0, top: 0, width: 0, height: 0 }, false);
    this.#onZoom?.([plot.posToVal(top + height, "y"), plot.posToVal(top, "y")]);
  }
}

/**
 * A blink drags the edge down to delta, which would read as a change in depth.
 * @param {import("../data/samples.js").Column} column
 */
function edgeOf(column) {
  return isSpoiled(column) ? null : column.features.spectral_edge;
}
