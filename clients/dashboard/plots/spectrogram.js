/** A spectrogram with its axes, colour bar, flags and, for EEG, the spectral edge. */

import { Chart, line, timeAxis, valueAxis } from "./chart.js";
import { drawBoundary, drawColourBar, drawFlags, drawLaneNames } from "./marks.js";
import { rasterise } from "./raster.js";
import { seriesOf } from "./series.js";

/**
 * @typedef {import("../data/columns.js").Column} Column
 * @typedef {import("../vendor/uplot/uPlot.esm.js")} Plot
 *
 * @typedef {object} Content
 * @property {{name: string, columns: Column[]}[]} lanes From the top down.
 * @property {string} unit
 * @property {boolean} showsEdge
 *
 * @typedef {import("./raster.js").Scales & Content} Picture
 *
 * @typedef {object} Form
 * @property {"psd" | "multitaper"} [array]
 * @property {boolean} [isStack] Several lanes, named in place of the frequencies.
 * @property {boolean} [isFirst] It names the filtered windows.
 * @property {boolean} [isLast] It has the times below.
 */

export class Spectrogram {
  /** @type {Picture | undefined} */ #picture;
  #form;

  /** @param {HTMLElement} host @param {Form} form */
  constructor(host, form = {}) {
    this.#form = { array: /** @type {const} */ ("psd"), isFirst: true, isLast: true, ...form };
    this.chart = new Chart(host, (look) => this.#describe(look));
  }

  /** @param {Picture} picture */
  draw(picture) {
    this.#picture = picture;
    const { lanes, times, band, levels, unit, showsEdge } = picture;
    const inputs = [...times, ...band, ...levels, unit, showsEdge];
    this.chart.draw([...inputs, ...lanes.map(({ columns }) => columns)], () => {
      const [x, doubtful, sound] = seriesOf(showsEdge ? lanes[0].columns : [], [
        edgeOf,
        (column) => (column.isInSuppression ? null : edgeOf(column)),
      ]);
      return [x, doubtful, sound, sound];
    });
  }

  /** What lies at an instant and a height, from 0 at the top to 1. @param {number} time @param {number} depth */
  probe(time, depth) {
    if (!this.#picture) return undefined;
    const { lanes, band } = this.#picture;
    const place = Math.min(lanes.length - 1, Math.floor(depth * lanes.length));
    const hertz = band[1] - (depth * lanes.length - place) * (band[1] - band[0]);
    const column = lanes[place].columns.find(({ start, end }) => start <= time && time < end);
    const distances = Array.from(column?.slice.freqs ?? [], (each) => Math.abs(each - hertz));
    const bin = distances.reduce((best, each, n) => (each < distances[best] ? n : best), 0);
    const level = column?.levels(this.#form.array)?.[bin];
    return { name: lanes[place].name, hertz: column?.slice.freqs[bin] ?? hertz, level };
  }

  /** @param {import("./chart.js").Look} look @returns {import("./chart.js").Options} */
  #describe(look) {
    const { rem, margin } = look;
    const { isLast, isStack } = this.#form;
    return {
      padding: [margin(0.5), look.right, 0, 0],
      scales: {
        x: { time: false, range: () => this.#picture?.times ?? [0, 1] },
        y: { range: () => this.#picture?.band ?? [0, 1] },
      },
      axes: [
        timeAxis(look, isLast),
        isStack ? { ...valueAxis(look, ""), splits: [] } : valueAxis(look, "Hz"),
      ],
      series: [{}, line("#fff6", rem / 16), line("#0006", rem / 5), line("#fff", rem / 11)],
      hooks: { drawAxes: [(plot) => this.#paint(plot, look)] },
    };
  }

  /** @param {Plot} plot @param {import("./chart.js").Look} look */
  #paint(plot, look) {
    const { ctx, bbox } = plot;
    const [left, width] = [Math.round(bbox.left), Math.round(bbox.width)];
    if (!this.#picture || width < 1) return;
    const { lanes, levels, unit } = this.#picture;
    const { array, isFirst, isStack } = this.#form;
    const edge = (/** @type {number} */ n) =>
      Math.round(bbox.top + (n * bbox.height) / lanes.length);
    ctx.save();
    for (const [n, { columns }] of lanes.entries()) {
      const [top, height] = [edge(n), edge(n + 1) - edge(n) - (isStack ? 1 : 0)];
      if (height < 1) continue;
      ctx.fillStyle = look.colour("well");
      ctx.fillRect(left, top, width, height);
      ctx.drawImage(rasterise(columns, this.#picture, width, height, array), left, top);
      drawFlags(plot, look, columns, { top, height, hasStrip: !isStack });
    }
    if (isStack) drawLaneNames(plot, look, lanes);
    if (array === "psd") drawBoundary(plot, look, lanes[0].columns, isFirst);
    if (lanes[0].columns.length) drawColourBar(plot, look, levels, unit);
    ctx.restore();
  }
}

/** A blink drags the edge down to delta, which would read as a change in depth. @param {Column} column */
function edgeOf(column) {
  return column.isSpoiled ? null : column.feature("spectral_edge");
}
