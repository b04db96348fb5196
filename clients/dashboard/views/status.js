/** The parts that say how a stream is, shared by the overview and the stream's own page. */

import { el, setList, setText } from "../app/dom.js";
import { estimatorName, moment, significant } from "../app/format.js";
import { refusalOf } from "../data/description.js";

/** @typedef {import("../data/description.js").Description} Description */

const PRESETS = new Map([
  ["eeg", "EEG"],
  ["enf", "Mains frequency"],
]);
// Further from this device's clock than this, a live stream is a replay or a clock is wrong.
const CLOCK_SLACK_SECONDS = 60;
const MOST_NAMED_CHANNELS = 6;

export class Status {
  pill = el("span", { class: "pill", role: "status" });
  summary = el("p", { class: "summary" });
  /** Goes over the picture. */
  notice = el("div", { class: "notice" });
  alerts = el("ul", { class: "alerts", "aria-label": "Active alerts", "aria-live": "assertive" });

  /**
   * @param {Description} stream @param {import("../data/freshness.js").Freshness} freshness
   * @param {import("../data/feed.js").Feed} feed @param {boolean} [isPaused]
   */
  render(stream, freshness, feed, isPaused = false) {
    const isHeld = isPaused && freshness.state === "live";
    this.pill.dataset.state = isHeld ? "paused" : freshness.state;
    setText(this.pill, isHeld ? "Paused" : freshness.label);
    setText(this.summary, summaryOf(stream));
    const [tone, ...lines] = noticeOf(stream, freshness, feed, isPaused);
    this.notice.dataset.tone = tone;
    setList(this.notice, lines.filter(Boolean), (text) => el("span", {}, text));
    setList(this.alerts, alertsByName(stream), ([name, channels, origin]) =>
      el(
        "li",
        { title: `${name}\n${channels}\n${origin}` },
        el("strong", {}, name),
        el("span", {}, channels),
        el("small", {}, origin),
      ),
    );
  }
}

/** One line for each rule, however many channels it is raised on. @param {Description} stream */
function alertsByName({ alerts }) {
  return [...new Set(alerts.map(({ name }) => name))].map((name) => {
    const raised = alerts.filter((alert) => alert.name === name).sort((a, b) => a.time - b.time);
    const channels = raised.flatMap(({ channel }) => channel ?? []);
    const where =
      channels.length > MOST_NAMED_CHANNELS ? `${channels.length} channels` : channels.join(", ");
    return [name, where, `Raised ${moment(raised[0].time)}: ${raised[0].message}`];
  });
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
 * @param {import("../data/feed.js").Feed} feed @param {boolean} isPaused
 * @returns {string[]} A tone, a headline and a detail.
 */
function noticeOf(stream, { state, notice }, feed, isPaused) {
  const newest = feed.latest?.end ?? stream.last_time;
  const lastSeen = newest === null ? "" : `Last spectrum ${moment(newest)}`;
  const detail = refusalOf(stream) || lastSeen;
  if (state === "stale") return ["stale", `Not live: ${notice.toLowerCase()}`, detail];
  if (isPaused) return ["paused", "Paused", `at ${moment(feed.range[1])}`];
  if (notice) return ["quiet", notice, detail];
  if (feed.fault) return ["quiet", "History is unavailable", feed.fault];
  if (feed.loading) return ["loading", "Loading history…"];
  const slack = CLOCK_SLACK_SECONDS + 2 * stream.settings.window;
  if (newest !== null && Math.abs(newest - Date.now() / 1000) > slack) {
    return ["quiet", "Not the present", `Dated ${moment(newest)}`];
  }
  return [""];
}
