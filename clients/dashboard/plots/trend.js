/** Lines against time, each with its interval as a band where it has one. */

import { BAND_EDGE, Chart, line, timeAxis, valueAxis } from "./chart.js";
import { seriesOf } from "./series.js";

/** @typedef {import("../data/description.js").Range} Range */

/**
 * @template Item
 * @typedef {(item: Item, n: number, items: Item[]) => number | null | undefined} Reader
 */

/**
 * @template Item
 * @typedef {object} Line
 * @property {string} label
 * @property {string} colour The name of one of the theme's colours.
 * @property {number} [lane] Whose columns it reads; by default, those of all the channels.
 * @property {Reader<Item>} [value] Without it, the band between `lower` and `upper` is the line.
 * @property {Reader<Item>} [lower]
 * @property {Reader<Item>} [upper]
 */

/**
 * @template Item
 * @typedef {object} TrendPlan
 * @property {string} title
 * @property {string} unit
 * @property {Line<Item>[]} lines
 * @property {number} leastRange Keeps a steady value's jitter from filling the plot.
 * @property {Range} [range] Fixed ends for the axis.
 * @property {{place: (value: number) => number, ticks: number[]}} [warp] An uneven axis.
 */

/** @template {import("../data/columns.js").Timed} Item */
export class Trend {
  /** @type {Range} */ #times = [0, 1];
  #plan;

  /** @param {HTMLElement} host @param {TrendPlan<Item>} plan @param {boolean} showsTimes */
  constructor(host, plan, showsTimes) {
    this.#plan = plan;
    const { warp } = plan;
    const ticks = warp && { splits: warp.ticks.map(warp.place), values: warp.ticks.map(String) };
    this.chart = new Chart(host, (look) => ({
      padding: [look.margin(0.5), look.right, 0, 0],
      scales: {
        x: { time: false, range: () => this.#times },
        y: { range: (_plot, least, most) => plan.range ?? padded(least, most, plan.leastRange) },
      },
      axes: [timeAxis(look, showsTimes), { ...valueAxis(look, plan.unit), ...ticks }],
      series: [
        {},
        ...plan.lines.flatMap(({ colour, value }) => {
          const edge = value ? BAND_EDGE : line(look.colour(colour), look.rem / 16);
          return [edge, edge, line(look.colour(colour), look.rem / 10)];
        }),
      ],
      bands: plan.lines.map(({ colour }, n) => ({
        series: [3 * n + 1, 3 * n + 2],
        fill: `${look.colour(colour)}30`,
      })),
    }));
  }

  /** @param {Item[][]} items Each line's, all at the same times. @param {Range} times */
  draw(items, times) {
    this.#times = times;
    const place = this.#plan.warp?.place ?? ((value) => value);
    const readers = this.#plan.lines.flatMap(({ upper, lower, value }, line) =>
      [upper, lower, value].map(
        (read) => (/** @type {Item} */ _, /** @type {number} */ n) =>
          place(read?.(items[line][n], n, items[line]) ?? NaN),
      ),
    );
    this.chart.draw([...items, ...times], () => seriesOf(items[0], readers));
  }
}

/** @param {number | null} least @param {number | null} most @param {number} leastRange @returns {Range} */
function padded(least, most, leastRange) {
  const [low, high] = [least ?? 0, most ?? 0];
  const half = Math.max(1.1 * (high - low), leastRange) / 2;
  return [(low + high) / 2 - half, (low + high) / 2 + half];
}
