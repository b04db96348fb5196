/** The signal itself: a line for each channel, and a bar that gives the scale. */

import { Chart, timeAxis, valueAxis } from "./chart.js";
import { drawLaneNames } from "./marks.js";

/**
 * @typedef {import("../vendor/uplot/uPlot.esm.js")} Plot
 *
 * @typedef {object} Page
 * @property {{name: string, colour: string, values: Float32Array}[]} lines
 * @property {number} first The time of each line's first value.
 * @property {number} rate
 * @property {import("../data/description.js").Range} times
 * @property {number} gain The value that reaches the line above. Negative puts negative up.
 * @property {string} scale What that is, in words.
 */

const MOST_LINES_CROSSED = 4;

export class Trace {
  /** @type {Page | undefined} */ #page;

  /** @param {HTMLElement} host */
  constructor(host) {
    this.chart = new Chart(host, (look) => ({
      padding: [look.margin(0.9), look.right, 0, 0],
      scales: {
        x: { time: false, range: () => this.#page?.times ?? [0, 1] },
        y: { range: [0, 1] },
      },
      axes: [timeAxis(look, true), { ...valueAxis(look, ""), splits: [] }],
      series: [{}, {}],
      hooks: { draw: [(plot) => this.#paint(plot, look)] },
    }));
  }

  /** @param {Page} page */
  draw(page) {
    this.#page = page;
    this.chart.draw([page.lines, ...page.times, page.gain], () => [[], []]);
  }

  /** @param {Plot} plot @param {import("./chart.js").Look} look */
  #paint(plot, look) {
    if (!this.#page?.lines.length) return;
    const { ctx, bbox } = plot;
    const { lines, first, rate, times, gain, scale } = this.#page;
    const [rem, spacing] = [look.rem * devicePixelRatio, bbox.height / lines.length];
    const perSecond = bbox.width / (times[1] - times[0]);
    const [from, to] = times.map((time) => Math.round((time - first) * rate));
    const toX = (/** @type {number} */ n) => bbox.left + (first + n / rate - times[0]) * perSecond;

    ctx.save();
    drawLaneNames(plot, look, lines);
    ctx.save();
    ctx.beginPath();
    ctx.rect(bbox.left, 0, bbox.width, bbox.top + bbox.height + 0.4 * rem);
    ctx.clip();
    ctx.lineJoin = "round";
    lines.forEach(({ values, colour }, n) => {
      const middle = bbox.top + (n + 0.5) * spacing;
      const toY = (/** @type {number} */ value) =>
        middle -
        spacing * Math.max(-MOST_LINES_CROSSED, Math.min(MOST_LINES_CROSSED, value / gain));
      ctx.strokeStyle = look.colour(colour);
      ctx.lineWidth = 0.9 * Math.min(devicePixelRatio, 1.5);
      const stop = Math.min(values.length, to + 1);
      ctx.stroke(pathOf(values, Math.max(0, from), stop, Math.floor(rate / perSecond), toX, toY));
    });
    ctx.restore();

    const [x, bottom] = [bbox.left + bbox.width + 0.35 * rem, bbox.top + bbox.height];
    ctx.fillStyle = look.colour("text");
    ctx.fillRect(x, bottom - spacing, rem / 7, spacing);
    ctx.font = look.font(devicePixelRatio);
    ctx.textBaseline = "middle";
    ctx.textAlign = "left";
    if (!look.isNarrow) ctx.fillText(scale, x + 0.45 * rem, bottom - spacing / 2, 3.7 * rem);
    ctx.restore();
  }
}

/**
 * Where a pixel holds several samples, the line goes to their lowest and highest, so no spike is lost.
 * @param {Float32Array} values @param {number} from @param {number} to @param {number} perPixel
 * @param {(n: number) => number} toX @param {(value: number) => number} toY
 */
function pathOf(values, from, to, perPixel, toX, toY) {
  const [path, step] = [new Path2D(), Math.max(1, perPixel)];
  let isDown = false;
  for (let n = from; n < to; n += step) {
    let [low, high] = [Infinity, -Infinity];
    for (let k = n; k < Math.min(to, n + step); k++) {
      if (values[k] < low) low = values[k];
      if (values[k] > high) high = values[k];
    }
    if (low <= high) path[isDown ? "lineTo" : "moveTo"](toX(n), toY(low));
    if (low < high) path.lineTo(toX(n), toY(high));
    isDown = low <= high;
  }
  return path;
}
