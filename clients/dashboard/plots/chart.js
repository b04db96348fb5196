/** A uPlot chart that fills its element and follows the theme and the text size. */

import { clock, day, fixed, isElapsed } from "../app/format.js";
import uPlot from "../vendor/uplot/uPlot.esm.js";

/**
 * @typedef {Omit<uPlot.Options, "width" | "height">} Options
 * @typedef {import("../data/description.js").Range} Range
 *
 * @typedef {object} Look
 * @property {number} rem
 * @property {number} left The margins of every plot against time, so that they line up.
 * @property {number} right
 * @property {boolean} isNarrow Whether the margins have no room for units.
 * @property {(rems: number) => number} margin Whole pixels, so that a raster meets its axes exactly.
 * @property {(name: string) => string} colour
 * @property {(scale?: number) => string} font
 */

const TIME_STEPS = [
  1, 2, 5, 10, 15, 30, 60, 120, 300, 600, 900, 1800, 3600, 7200, 10_800, 21_600,
].concat([0.5, 1, 2, 7, 14, 30, 90, 180].map((days) => days * 86_400));
const NARROW_MARGIN_REMS = 3;

export class Chart {
  /** @type {uPlot | undefined} */ plot;
  #host;
  #describe;
  #builtFor = "";
  /** @type {uPlot.AlignedData | undefined} */ #data;
  /** @type {unknown[]} */ #drawnFrom = [];
  #observer = new ResizeObserver(() => this.#paint());

  /** @param {HTMLElement} host @param {(look: Look) => Options} describe */
  constructor(host, describe) {
    this.#host = host;
    this.#describe = describe;
    this.#observer.observe(host);
  }

  /**
   * @param {unknown[]} inputs All that the picture depends on. It is drawn only if one has changed.
   * @param {() => (number | null)[][]} makeData The x values, then each series.
   */
  draw(inputs, makeData) {
    const isSame = this.#data && inputs.every((input, n) => Object.is(input, this.#drawnFrom[n]));
    if (isSame && this.#builtFor === styleKey()) return;
    this.#drawnFrom = inputs;
    const data = makeData();
    // uPlot lays out no axes without a point.
    const filled = data[0].length ? data : data.map((_, series) => [series ? null : 0]);
    this.#data = /** @type {uPlot.AlignedData} */ (filled);
    this.#paint();
  }

  close() {
    this.#observer.disconnect();
    this.plot?.destroy();
  }

  #paint() {
    const size = { width: this.#host.clientWidth, height: this.#host.clientHeight };
    if (!this.#data || !size.width || !size.height) return;
    if (!this.plot || this.#builtFor !== styleKey()) {
      this.plot?.destroy();
      this.#builtFor = styleKey();
      const plain = { legend: { show: false }, cursor: { show: false } };
      this.plot = new uPlot(
        { ...plain, ...this.#describe(look()), ...size },
        this.#data,
        this.#host,
      );
      return;
    }
    if (this.plot.width !== size.width || this.plot.height !== size.height) this.plot.setSize(size);
    this.plot.setData(this.#data);
  }
}

/** @param {Look} look @param {uPlot.Axis} [more] @returns {uPlot.Axis} */
export function axis({ rem, margin, colour, font }, more = {}) {
  return {
    stroke: colour("muted"),
    font: font(),
    labelFont: font(),
    labelSize: margin(1),
    gap: 0.2 * rem,
    grid: { stroke: colour("grid"), width: 1 },
    ticks: { stroke: colour("line"), width: 1, size: 0.25 * rem },
    incrs: Array.from({ length: 60 }, (_, n) =>
      Number(`${[1, 2, 5][n % 3]}e${Math.floor(n / 3) - 8}`),
    ),
    values: (_plot, ticks, _axis, _space, step) => ticks.map((tick) => tickLabel(tick, step)),
    ...more,
  };
}

/** @param {Look} look @param {string} label */
export function valueAxis(look, label) {
  /** @type {uPlot.Axis.Space} */
  const space = (_plot, _axis, _least, _most, height) => Math.max(1.25 * look.rem, height / 9);
  if (look.isNarrow || !label) return axis(look, { size: look.left, space });
  return axis(look, { label, size: look.left - look.margin(1), space });
}

/** Local time of day, with the date at midnight, or elapsed time. @param {Look} look @param {boolean} isLabelled */
export function timeAxis(look, isLabelled) {
  return axis(look, {
    size: look.margin(isLabelled ? 1.6 : 0.5),
    space: (look.isNarrow ? 4.2 : 5) * look.rem,
    incrs: TIME_STEPS,
    splits: (_plot, _axis, start, end, step) => {
      const zone = isElapsed(start) ? 0 : 60 * new Date(1000 * start).getTimezoneOffset();
      const first = zone + step * Math.ceil((start - zone) / step);
      const length = Math.floor((end - first) / step) + 1;
      return Array.from({ length }, (_, n) => first + n * step);
    },
    values: (_plot, ticks, _axis, _space, step) =>
      ticks.map((tick) => {
        if (!isLabelled) return "";
        if (isElapsed(tick)) return clock(tick);
        if (clock(tick) === "00:00:00" || step >= 86_400) return day(tick).replace(/ \d+$/, "");
        return clock(tick).slice(0, step < 60 ? 8 : 5);
      }),
  });
}

/** A line that breaks at every null, and shows a value between two nulls as a dot. @param {string} stroke @param {number} width @returns {uPlot.Series} */
export function line(stroke, width) {
  /** @type {uPlot.Series.Points.Filter} */
  const filter = ({ data }, series) => {
    const has = (/** @type {number} */ n) => typeof data[series][n] === "number";
    return Array.from(data[0], (_, n) => n).filter((n) => has(n) && !has(n - 1) && !has(n + 1));
  };
  return {
    stroke,
    width,
    points: { show: false, filter, size: 2 * width, width: 0, fill: stroke },
  };
}

/** An edge of an interval's band. @type {uPlot.Series} */
export const BAND_EDGE = { stroke: "transparent", width: 1, points: { show: false } };

/** The smallest round number, 1, 2 or 5 times a power of ten, that is at least `least`. @param {number} least */
export function roundStep(least) {
  const decade = 10 ** Math.floor(Math.log10(least));
  return decade * ([1, 2, 5].find((multiple) => multiple * decade >= least) ?? 10);
}

/** @param {number} step */
export function decimalsOf(step) {
  return Math.max(0, Math.ceil(-Math.log10(step) - 1e-9));
}

/** Audio and radio frequencies would not fit the margin in full. @param {number} tick @param {number} step */
function tickLabel(tick, step) {
  if (tick === 0 || step < 1000) return fixed(tick, decimalsOf(step));
  const [size, prefix] = step < 100_000 ? [1e3, "k"] : [1e6, "M"];
  return fixed(tick / size, decimalsOf(step / size)) + prefix;
}

/** @returns {Look} */
function look() {
  const style = getComputedStyle(document.documentElement);
  const rem = parseFloat(style.fontSize);
  const [left, right] = ["left", "right"].map((side) =>
    parseFloat(style.getPropertyValue(`--${side}-margin`)),
  );
  return {
    rem,
    left: Math.round(left * rem),
    right: Math.round(right * rem),
    isNarrow: right < NARROW_MARGIN_REMS,
    margin: (rems) => Math.round(rems * rem),
    colour: (name) => style.getPropertyValue(`--${name}`),
    font: (scale = 1) => `${Math.round(0.78 * rem * scale)}px ${style.fontFamily}`,
  };
}

function styleKey() {
  const root = document.documentElement;
  const style = getComputedStyle(root);
  const sizes = [Math.round(parseFloat(style.fontSize)), style.getPropertyValue("--left-margin")];
  return [root.dataset.theme, sizes, devicePixelRatio, document.fonts.status].join();
}
