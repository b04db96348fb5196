/** Numbers, times and units as people read them. */

export const NONE = "–";

const CLOCK = new Intl.DateTimeFormat("en-GB", { timeStyle: "medium" });
const DAY = new Intl.DateTimeFormat("en-GB", { dateStyle: "medium" });
const ESTIMATORS = new Map([
  ["log-dbmt", "log-DBMT"],
  ["dbmt", "DBMT"],
]);

/** With a true minus sign, and never "−0". @param {number | null | undefined} value */
export function fixed(value, digits = 0) {
  if (typeof value !== "number" || !Number.isFinite(value)) return NONE;
  return (Number(value.toFixed(digits)) || 0).toFixed(digits).replace("-", "−");
}

/** @param {number} value */
export function significant(value, digits = 3) {
  const size = Math.abs(value);
  const isExtreme = size >= 1e6 || (size > 0 && size < 1e-3);
  const text = isExtreme ? value.toExponential(digits - 1) : String(+value.toPrecision(digits));
  return text.replaceAll("-", "−");
}

/** @param {number | null | undefined} power */
export function decibel(power) {
  return power ? 10 * Math.log10(power) : null;
}

/** @param {number} time Unix seconds. */
export function clock(time) {
  return CLOCK.format(time * 1000);
}

/** @param {number} time Unix seconds. */
export function day(time) {
  return DAY.format(time * 1000);
}

/** The time, with its date unless that is today. @param {number} time Unix seconds. */
export function moment(time) {
  return day(time) === day(Date.now() / 1000) ? clock(time) : `${day(time)}, ${clock(time)}`;
}

/** @param {number} seconds */
export function duration(seconds) {
  if (seconds < 60) return `${Math.floor(seconds)} s`;
  if (seconds < 3600) return `${Math.floor(seconds / 60)} min`;
  if (seconds < 172_800) return `${Math.floor(seconds / 360) / 10} h`;
  return `${Math.floor(seconds / 86_400)} days`;
}

/** The unit of a power in decibels, such as "dB re 1 µV²". @param {string | null} unit */
export function powerUnit(unit) {
  const name = (unit || "unit").replace(/^uV$/i, "µV");
  return `dB re 1 ${/^\p{L}+$/u.test(name) ? name : `(${name})`}²`;
}

/** @param {string} estimator */
export function estimatorName(estimator) {
  return ESTIMATORS.get(estimator) ?? "Multitaper";
}

/** A setting's or counter's name as words. @param {string} name */
export function words(name) {
  return name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");
}
