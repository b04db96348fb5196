/** One channel's share of a frame or an ENF point, in the form that the plots draw. */

/**
 * @typedef {object} Timed
 * @property {number} index
 * @property {number} run
 * @property {import("../connection.js").Kind} kind
 * @property {number} time
 * @property {number} start
 * @property {number} end Later than the window's own end where it stands for thinned-out ones.
 *
 * @typedef {object} Spectra In dB, NaN for none.
 * @property {number[]} freqs
 * @property {Float32Array} psd
 * @property {Float32Array} [lower]
 * @property {Float32Array} [upper]
 * @property {Float32Array} [multitaper]
 * @property {number} floor The level that a tenth of the bins lie below.
 * @property {number} peak
 * @property {string[]} flags
 * @property {Record<string, number | null>} features
 *
 * @typedef {object} Hum
 * @property {number | null} frequency
 * @property {number | null} lower
 * @property {number | null} upper
 * @property {number | null} mains
 * @property {(number | null)[]} snr
 *
 * @typedef {Timed & Spectra} Column
 * @typedef {Timed & Hum} Point
 * @typedef {import("../connection.js").Message} Message
 */

const LEAST_SUPPRESSION = 0.1;

/**
 * @param {Message} frame A frame of one channel.
 * @param {number[]} freqs @param {number} hop @param {number} step
 * @returns {Column}
 */
export function toColumn(frame, freqs, hop, step = 1) {
  const psd = decibels(frame.psd[0]);
  const levels = psd.filter(Number.isFinite).sort();
  const features = Object.entries(frame.features).map(([name, values]) => [name, values[0]]);
  return {
    ...timing(frame, hop, step),
    freqs,
    psd,
    lower: frame.lower && decibels(frame.lower[0]),
    upper: frame.upper && decibels(frame.upper[0]),
    multitaper: frame.multitaper && decibels(frame.multitaper[0]),
    floor: levels[Math.floor(levels.length / 10)] ?? NaN,
    peak: levels.at(-1) ?? NaN,
    flags: frame.flags[0],
    features: Object.fromEntries(features),
  };
}

/** @param {Message} point An ENF point of one channel. @returns {Point} */
export function toPoint(point, step = 1) {
  return {
    ...timing(point, 1, step),
    frequency: point.frequency[0],
    lower: point.lower[0],
    upper: point.upper[0],
    mains: point.mains[0],
    snr: point.snr[0],
  };
}

/** True where the lead was missing or flat, so the estimate is only a prediction. @param {Column} column */
export function hasNoSignal({ flags }) {
  return flags.includes("gap") || flags.includes("flat");
}

/** True where there was a signal but it can't be trusted. @param {Column} column */
export function isSpoiled({ flags }) {
  return flags.includes("artefact") || flags.includes("clipped");
}

/**
 * Between bursts the spectrum is the amplifier's noise, whose edge is as high as a waking brain's.
 * @param {Column} column
 */
export function isInSuppression({ features }) {
  return (features.suppression_ratio ?? 0) >= LEAST_SUPPRESSION;
}

/** @param {Message} message @param {number} hop @param {number} step @returns {Timed} */
function timing({ index, run, kind, time }, hop, step) {
  return { index, run, kind, time, start: time - hop / 2, end: time + (step - 0.5) * hop };
}

/** @param {ArrayLike<number | null>} powers */
function decibels(powers) {
  const levels = new Float32Array(powers.length);
  for (let bin = 0; bin < levels.length; bin++) levels[bin] = 10 * Math.log10(powers[bin] ?? NaN);
  return levels;
}
