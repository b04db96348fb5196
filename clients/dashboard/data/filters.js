/** The trace's display filters. They run forwards only, as an EEG machine's do. */

/**
 * @typedef {{highPass: number, lowPass: number, notch: number}} Filters In Hz; 0 is off.
 * @typedef {[b0: number, b1: number, b2: number, a1: number, a2: number]} Section
 */

const NOTCH_QUALITY = 12;

/** One at or above half the sample rate does nothing. @param {Float32Array} values @param {number} rate @param {Filters} filters */
export function filtered(values, rate, { highPass, lowPass, notch }) {
  /** @type {[number, (k: number) => Section][]} */
  const stages = [
    [highPass, firstOrderHighPass],
    [lowPass, butterworthLowPass],
    [notch, bandStop],
  ];
  return stages
    .filter(([hertz]) => hertz > 0 && hertz < rate / 2)
    .map(([hertz, design]) => design(Math.tan((Math.PI * hertz) / rate)))
    .reduce(run, values);
}

/** The mains frequency whose notch would take out most of a signal, or 0. @param {Float32Array} values @param {number} rate */
export function humIn(values, rate) {
  const powerWith = (/** @type {number} */ notch) =>
    filtered(values, rate, { highPass: 1, lowPass: 0, notch }).reduce(
      (sum, value) => sum + (value || 0) ** 2,
      0,
    );
  const [whole, without50, without60] = [0, 50, 60].map(powerWith);
  if (!(Math.min(without50, without60) < whole / 2)) return 0;
  return without50 < without60 ? 50 : 60;
}

// Each is the bilinear transform of its analogue form, with k the prewarped frequency.

/** @param {number} k @returns {Section} */
function firstOrderHighPass(k) {
  return [1 / (1 + k), -1 / (1 + k), 0, (k - 1) / (1 + k), 0];
}

/** @param {number} k */
function butterworthLowPass(k) {
  return secondOrder(k, Math.SQRT1_2, k * k, 2 * k * k);
}

/** @param {number} k */
function bandStop(k) {
  return secondOrder(k, NOTCH_QUALITY, 1 + k * k, 2 * (k * k - 1));
}

/** @param {number} k @param {number} quality @param {number} outer @param {number} inner @returns {Section} */
function secondOrder(k, quality, outer, inner) {
  const a0 = 1 + k / quality + k * k;
  const [a1, a2] = [2 * (k * k - 1), 1 - k / quality + k * k];
  return [outer / a0, inner / a0, outer / a0, a1 / a0, a2 / a0];
}

/** It starts at rest, also after a gap, so that an electrode's offset makes no swing. @param {Float32Array} values @param {Section} section */
function run(values, [b0, b1, b2, a1, a2]) {
  let [x1, x2, y1, y2] = [NaN, NaN, NaN, NaN];
  return values.map((x) => {
    if (!Number.isFinite(y1)) {
      x1 = x2 = x;
      y1 = y2 = (x * (b0 + b1 + b2)) / (1 + a1 + a2);
    }
    const y = b0 * x + b1 * x1 + b2 * x2 - a1 * y1 - a2 * y2;
    x2 = x1;
    x1 = x;
    y2 = y1;
    return (y1 = y);
  });
}
