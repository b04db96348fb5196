/** Numbers, times and units as people read them. */

export const NONE = "–";

const YEAR_SECONDS = 365 * 86_400;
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

/** An undated recording starts at 0, and nothing real is dated 1970. @param {number} time */
export function isElapsed(time) {
  return Math.abs(time) < YEAR_SECONDS;
}

/** The time of day, or the time into an undated recording. @param {number} time Unix seconds. */
export function clock(time) {
  if (!isElapsed(time)) return CLOCK.format(time * 1000);
  const seconds = Math.floor(Math.abs(time));
  const rest = new Date(1000 * seconds).toISOString().slice(13, 19);
  return `${time <= -1 ? "−" : ""}${Math.floor(seconds / 3600)}${rest}`;
}

/** @param {number} time Unix seconds. */
export function day(time) {
  return DAY.format(time * 1000);
}

/** The time, with its date unless that is today. @param {number} time Unix seconds. */
export function moment(time) {
  const isPlain = isElapsed(time) || day(time) === day(Date.now() / 1000);
  return isPlain ? clock(time) : `${day(time)}, ${clock(time)}`;
}

/**
 * `3:15`, `03:15:20` or `2024-05-01 03:15`. Without a date, it is the latest such time up to `newest`.
 * @param {string} text @param {number} newest @returns {number} NaN if it is none of those.
 */
export function parseMoment(text, newest) {
  const parts = /^(?:(\d{4})-(\d\d)-(\d\d)[ T])?(\d+):([0-5]\d)(?::([0-5]\d))?$/.exec(text.trim());
  if (!parts) return NaN;
  const [year, month, date, hours, minutes, seconds] = parts.slice(1).map((x) => Number(x ?? 0));
  if (isElapsed(newest)) return year ? NaN : 3600 * hours + 60 * minutes + seconds;
  if (hours > 23) return NaN;
  const when = year ? new Date(year, month - 1, date) : new Date(1000 * newest);
  when.setHours(hours, minutes, seconds, 0);
  if (!year && when.getTime() > 1000 * newest) when.setDate(when.getDate() - 1);
  return when.getTime() / 1000;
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
  return `dB re 1 ${squared(unit)}`;
}

/** @param {string | null} unit */
export function squared(unit) {
  const name = unitName(unit) || "unit";
  return `${/^\p{L}+$/u.test(name) ? name : `(${name})`}²`;
}

/** @param {string | null} unit */
export function unitName(unit) {
  return (unit ?? "").replace(/^uV$/i, "µV");
}

/** @param {number} count @param {string} noun */
export function counted(count, noun) {
  return `${count} ${noun}${count === 1 ? "" : "s"}`;
}

/** A few channels by name, and more by number. @param {string[]} channels */
export function listed(channels) {
  const [first, ...others] = channels;
  return others.length > 2 ? `${first} and ${others.length} more` : channels.join(", ");
}

/** @param {string} estimator */
export function estimatorName(estimator) {
  return ESTIMATORS.get(estimator) ?? "Multitaper";
}

/** A setting's or counter's name as words. @param {string} name */
export function words(name) {
  return name.charAt(0).toUpperCase() + name.slice(1).replaceAll("_", " ");
}
