/** A view's state lives in the address, after the `#`, so that a link restores it. */

/**
 * @typedef {import("../data/description.js").Range} Range
 *
 * @typedef {object} View Null leaves the choice to the dashboard.
 * @property {string | null} stream Null is the overview.
 * @property {string | null} channel
 * @property {number | null} span Seconds.
 * @property {number | null} end Unix seconds at the right edge; set while paused.
 * @property {Range | null} band Hz.
 * @property {Range | null} levels The colour bar's ends, dB.
 * @property {boolean} compare
 */

const LATEST_TIME = 1e11; // a Date can hold it

/** Whatever makes no sense is left to the dashboard. @param {string} hash @returns {View} */
export function readLink(hash) {
  const fields = new URLSearchParams(hash.slice(1));
  return {
    stream: fields.get("stream"),
    channel: fields.get("channel"),
    span: numberWithin(fields.get("span"), 10, 86_400),
    end: numberWithin(fields.get("end"), -LATEST_TIME, LATEST_TIME),
    band: rangeWithin(fields.get("band"), 0, 1e12),
    levels: rangeWithin(fields.get("levels"), -1000, 1000),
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
