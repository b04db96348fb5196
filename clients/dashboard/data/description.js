/** What follows from a stream's description, as `GET /v1/streams` gives it. */

/**
 * @typedef {import("../client/index.js").Alert} Alert
 * @typedef {Required<import("../client/index.js").Settings>} Settings
 * @typedef {Omit<import("../client/index.js").Description, "settings"> & {settings: Settings}} Description
 * @typedef {[number, number]} Range
 */

const REFUSAL_SECONDS = 60;
// An ENF point is final at most 30 s after its time.
const UNSMOOTHED_POINT_SECONDS = 60;

/** The spans on offer, in seconds. */
export const SPANS = [60, 300, 600, 1800, 3600, 10_800, 43_200];

/** @param {{name: string}} stream @param {string} route */
export function routeOf(stream, route) {
  return `v1/streams/${encodeURIComponent(stream.name)}/${route}`;
}

/** Why its samples were refused, if that was lately. @param {Description} stream */
export function refusalOf({ counters, state }) {
  const newest = counters.last_rejects.at(-1);
  if (!newest) return "";
  const isCurrent = state === "waiting" || Date.now() / 1000 - newest.time < REFUSAL_SECONDS;
  return isCurrent ? `Refused: ${newest.reason}` : "";
}

/** Seconds from one window to the next. @param {Description} stream */
export function hopOf({ settings, sample_rate: rate }) {
  if (!rate) return settings.window ?? 2;
  return Math.max(1, Math.round((settings.window ?? 2) * rate * (1 - settings.overlap))) / rate;
}

/** How far back from the newest window an estimate may still change. @param {Description} stream */
export function unsettledSeconds(stream) {
  const { lag, smooth_every, preset } = stream.settings;
  const ofFrames = (lag + smooth_every + 1) * hopOf(stream);
  return Math.max(ofFrames, preset === "enf" ? UNSMOOTHED_POINT_SECONDS : 0);
}

/** The times that history holds. @param {Description} stream @param {number} [newest] The end of what has come since. @returns {Range} */
export function extentOf(stream, newest) {
  const { filtered, smoothed, summaries, coarse_summaries } = stream.reach;
  const half = hopOf(stream) / 2;
  const end = newest ?? (stream.last_time ?? Date.now() / 1000) + half;
  const firsts = [filtered, smoothed, summaries, coarse_summaries].map((time) => time ?? Infinity);
  return [Math.min(...firsts, end - half) - half, end];
}

/** @param {Description} stream */
export function hasSamples({ settings, reach }) {
  return settings.keep_samples || reach.samples !== null;
}

/** The active alerts that nobody has acknowledged. @param {Description} stream */
export function unseenAlerts({ alerts }) {
  return alerts.filter(({ acknowledged }) => !acknowledged);
}

/**
 * Ten minutes, unless windows are so short or long that another span suits, or the stream is so
 * young that it would be a sliver.
 * @param {Description} stream
 */
export function usualSpan(stream) {
  const hop = hopOf(stream);
  const suitable = hop < 0.5 ? 60 : hop < 1 ? 300 : Math.max(600, 60 * hop);
  const wanted = Math.min(suitable, hop * stream.next_index.filtered);
  return SPANS.find((span) => span >= wanted) ?? Math.max(...SPANS);
}

/** @param {ArrayLike<number>} freqs */
export function binWidth(freqs) {
  return freqs.length > 1 ? freqs[1] - freqs[0] : 1;
}

/**
 * The part of a wanted band that the stream has, or all it has where that is less than a bin.
 * @param {Description} stream @param {Range | null} wanted @returns {Range}
 */
export function visibleBand({ freqs }, wanted) {
  if (freqs.length < 2) return [(freqs[0] ?? 0.5) - 0.5, (freqs[0] ?? 0.5) + 0.5];
  const [lowest, highest] = [freqs[0], freqs[freqs.length - 1]];
  const low = Math.max(lowest, wanted?.[0] ?? lowest);
  const high = Math.min(highest, wanted?.[1] ?? highest);
  return high - low >= 0.999 * binWidth(freqs) ? [low, high] : [lowest, highest];
}
