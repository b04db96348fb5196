/** What follows from a stream's description, as `GET /v1/streams` gives it. */

/**
 * @typedef {object} Alert
 * @property {string} name
 * @property {string} message
 * @property {string | null} channel
 * @property {number} time
 *
 * @typedef {object} Description
 * @property {string} name
 * @property {"waiting" | "live" | "stalled" | "ended"} state
 * @property {number} created
 * @property {number | null} run
 * @property {Record<string, any>} settings
 * @property {string[]} channels
 * @property {string | null} unit
 * @property {number[]} freqs
 * @property {Record<string, any>} counters
 * @property {number | null} sample_rate
 * @property {{filtered: number, smoothed: number}} next_index
 * @property {number | null} last_time
 * @property {number | null} idle_seconds
 * @property {Alert[]} alerts
 *
 * @typedef {[number, number]} Range
 */

const REFUSAL_SECONDS = 60;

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
  return Math.max(1, Math.round(settings.window * rate * (1 - settings.overlap))) / rate;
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
