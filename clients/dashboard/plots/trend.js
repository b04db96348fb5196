/** Lines against time, each with its interval as a band where it has one. */

import { BAND_EDGE, Chart, RIGHT_MARGIN, line, timeAxis, valueAxis } from "./chart.js";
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
 * @property {Reader<Item>} value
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
 */

/** @template {import("../data/samples.js").Timed} Item */
export class Trend {
  /** @type {Range} */ #times = [0, 1];
  #plan;

  /** @param {HTMLElement} host @param {TrendPlan<Item>} plan @param {boolean} showsTimes */
  constructor(host, plan, showsTimes) {
    this.#plan = plan;
    this.chart = new Chart(host, (look) => ({
      padding: [look.margin(0.5), look.margin(RIGHT_MARGIN), 0, 0],
      scales: {
        x: { range: () => this.#times },
        y: { range: (_plot, least, most) => plan.range ?? padded(least, most, plan.leastRange) },
      },
      axes: [
        timeAxis(look, showsTimes ? {} : { size: look.margin(0.5), values: () => [] }),
        valueAxis(look, plan.unit),
      ],
      series: [
        {},
        ...plan.lines.flatMap(({ colour }) => [
          BAND_EDGE,
          BAND_EDGE,
          line(look.colour(colour), look.rem / 10),
        ]),
      ],
      bands: plan.lines.map(({ colour }, n) => ({
        series: [3 * n + 1, 3 * n + 2],
        fill: `${look.colour(colour)}30`,
      })),
    }));
  }

  /** @param {Item[]} items @param {Range} times */
  draw(items, times) {
    this.#times = times;
    const none = () => null;
    const readers = this.#plan.lines.flatMap(({ upper = none, lower = none, value }) => [
      upper,
      lower,
      value,
    ]);
    this.chart.draw([items, ...times], () => seriesOf(items, readers));
  }
}

/** @param {number | null} least @param {number | null} most @param {number} leastRange @returns {Range} */
function padded(least, most, leastRange) {
  const [low, high] = [least ?? 0, most ?? 0];
  const half = Math.max(1.1 * (high - low), leastRange) / 2;
  return [(low + high) / 2 - half, (low + high) / 2 + half];
}
