/** The parts that say how a stream is, shared by the ward and the stream's own page. */

import { el, setList, setText } from "../app/dom.js";
import { estimatorName, isElapsed, moment, significant } from "../app/format.js";
import { refusalOf } from "../data/description.js";

/**
 * @typedef {import("../data/description.js").Description} Description
 * @typedef {{pausedAt?: number | null, fault?: string, isLoading?: boolean}} Picture
 */

const PRESETS = new Map([
  ["eeg", "EEG"],
  ["enf", "Mains frequency"],
]);
// Further from this device's clock than this, a live stream is a replay or a clock is wrong.
const CLOCK_SLACK_SECONDS = 60;

export class Status {
  pill = el("span", { class: "pill", role: "status" });
  summary = el("p", { class: "summary" });
  /** Goes beside the picture, or over it when that is stale. */
  notice = el("div", { class: "notice" });

  /**
   * @param {Description} stream @param {import("../data/freshness.js").Freshness} freshness
   * @param {Picture} [picture]
   */
  render(stream, freshness, picture = {}) {
    const isHeld = typeof picture.pausedAt === "number" && freshness.state === "live";
    this.pill.dataset.state = isHeld ? "paused" : freshness.state;
    setText(this.pill, isHeld ? "Paused" : freshness.label);
    setText(this.summary, summaryOf(stream));
    const [tone, ...lines] = noticeOf(stream, freshness, picture);
    this.notice.dataset.tone = tone;
    setList(this.notice, lines.filter(Boolean), (text) => el("span", {}, text));
  }
}

/** @param {Description} stream */
function summaryOf({ settings, channels, sample_rate: rate }) {
  return [
    PRESETS.get(settings.preset),
    channels.length > 1 && `${channels.length} channels`,
    rate && `${significant(rate, 6)} Hz`,
    estimatorName(settings.estimator),
  ]
    .filter(Boolean)
    .join(" · ");
}

/**
 * @param {Description} stream @param {import("../data/freshness.js").Freshness} freshness
 * @param {Picture} picture @returns {string[]} A tone, a headline and a detail.
 */
function noticeOf(stream, { state, notice }, { pausedAt, fault, isLoading }) {
  const newest = stream.last_time;
  const lastSeen = newest === null ? "" : `Last spectrum ${moment(newest)}`;
  const detail = refusalOf(stream) || lastSeen;
  if (state === "stale") return ["stale", `Not live: ${notice.toLowerCase()}`, detail];
  if (fault) return ["quiet", "History is unavailable", fault];
  if (typeof pausedAt === "number" && state !== "ended") {
    return ["paused", "Paused", `at ${moment(pausedAt)}`];
  }
  if (notice) return ["quiet", notice, detail];
  if (isLoading) return ["loading", "Loading history…"];
  const slack = CLOCK_SLACK_SECONDS + 2 * (stream.settings.window ?? 0);
  if (newest !== null && Math.abs(newest - Date.now() / 1000) > slack) {
    return ["quiet", "Not the present", `${isElapsed(newest) ? "At" : "Dated"} ${moment(newest)}`];
  }
  return [""];
}
