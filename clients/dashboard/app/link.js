/** A view's state lives in the address, after the `#`, so that a link restores it. */

/**
 * @typedef {import("../data/description.js").Range} Range
 *
 * @typedef {object} View Null leaves the choice to the dashboard.
 * @property {string | null} stream Null is the ward.
 * @property {string | null} channel One channel alone. It wins over `layout`.
 * @property {import("../data/lanes.js").Layout | null} layout
 * @property {number | "all" | null} span Seconds.
 * @property {number | null} end Unix seconds at the right edge; set while paused.
 * @property {number | null} cursor Unix seconds; set while it is pinned.
 * @property {boolean} trace
 * @property {import("../data/columns.js").Statistic | null} statistic
 * @property {Range | null} band Hz.
 * @property {Range | null} levels The colour bar's ends, dB.
 * @property {"on" | "off" | null} edge
 * @property {boolean} compare
 */

/** @type {Range} */
export const SPAN_LIMITS = [10, 366 * 86_400];
const LATEST_TIME = 1e11; // a Date can hold it

/** Whatever makes no sense is left to the dashboard. @param {string} hash @returns {View} */
export function readLink(hash) {
  const fields = new URLSearchParams(hash.slice(1));
  /** @template {string} Word @param {string} name @param {Word[]} words */
  const among = (name, ...words) => words.find((word) => word === fields.get(name)) ?? null;
  return {
    stream: fields.get("stream"),
    channel: fields.get("channel"),
    layout: among("layout", "sides", "stack"),
    span: among("span", "all") ?? numberWithin(fields.get("span"), ...SPAN_LIMITS),
    end: numberWithin(fields.get("end"), -LATEST_TIME, LATEST_TIME),
    cursor: numberWithin(fields.get("cursor"), -LATEST_TIME, LATEST_TIME),
    trace: fields.get("trace") === "true",
    statistic: among("statistic", "max", "mean"),
    band: rangeWithin(fields.get("band"), 0, 1e12),
    levels: rangeWithin(fields.get("levels"), -1000, 1000),
    edge: among("edge", "on", "off"),
    compare: fields.get("compare") === "true",
  };
}

/** @param {Partial<View>} view */
export function linkTo(view) {
  const chosen = Object.entries(view).filter(([, value]) => value !== null && value !== false);
  return `#${new URLSearchParams(chosen.map(([name, value]) => [name, String(value)]))}`;
}

/** @param {string | null} text @param {number} least @param {number} most */
function numberWithin(text, least, most) {
  const value = text ? Number(text) : NaN;
  return value >= least && value <= most ? value : null;
}

/** @param {string | null} text @param {number} least @param {number} most @returns {Range | null} */
function rangeWithin(text, least, most) {
  const [low, high] = (text ?? "").split(",").map((end) => numberWithin(end, least, most));
  return typeof low === "number" && typeof high === "number" && high - low > 1e-6
    ? [low, high]
    : null;
}
