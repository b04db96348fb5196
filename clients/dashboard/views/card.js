/** One stream on the overview. It follows its stream only while it is on screen. */

import { el, setText } from "../app/dom.js";
import { duration, powerUnit } from "../app/format.js";
import { linkTo } from "../app/link.js";
import { usualSpan, visibleBand } from "../data/description.js";
import { Feed } from "../data/feed.js";
import { freshnessOf } from "../data/freshness.js";
import { automaticLevels } from "../plots/colours.js";
import { Spectrogram } from "../plots/spectrogram.js";
import { renderReadings } from "./readings.js";
import { Status } from "./status.js";

const MOST_VALUES = 400_000;
const MOST_READINGS = 4;

export class Card {
  isOnScreen = false;
  #status = new Status();
  #host = el("div", { class: "plot", role: "img", "aria-label": "Spectrogram" });
  #spectrogram = new Spectrogram(this.#host, "psd");
  #caption = el("p", { class: "caption" });
  #readings = el("dl", { class: "readings" });
  /** @type {import("../data/description.js").Range | undefined} */ #levels;
  #directory;
  #feed;

  /** @param {string} name @param {import("../data/directory.js").Directory} directory @param {() => void} redraw */
  constructor(name, directory, redraw) {
    this.#directory = directory;
    this.#feed = new Feed(directory.connection, MOST_VALUES, redraw);
    const { pill, summary, alerts, notice } = this.#status;
    const title = el("h2", {}, el("a", { href: linkTo({ stream: name }), title: name }, name));
    const open = el("span", { class: "open", "aria-hidden": "true" }, "Open ›");
    this.element = el(
      "article",
      { class: "card panel" },
      el("header", {}, title, pill, summary, this.#caption, open),
      alerts,
      el(
        "div",
        { class: "body" },
        el("div", { class: "picture" }, this.#host, notice),
        this.#readings,
      ),
    );
  }

  get areAlertsInSight() {
    const { top, bottom } = this.#status.alerts.getBoundingClientRect();
    return top >= 0 && bottom <= innerHeight;
  }

  /** @param {import("../data/description.js").Description} stream */
  render(stream) {
    const feed = this.#feed;
    const [channel] = stream.channels;
    const [band, span] = [visibleBand(stream, null), usualSpan(stream)];
    const isFollowed = this.isOnScreen && channel !== undefined;
    if (isFollowed) feed.follow(stream, { channel, band, span, end: null, compare: false });
    else feed.close();

    const freshness = freshnessOf(stream, this.#directory, feed);
    this.element.dataset.state = freshness.state;
    this.element.classList.toggle("alerting", stream.alerts.length > 0);
    this.#status.render(stream, freshness, feed);
    renderReadings(this.#readings, stream, feed, freshness.state === "live", MOST_READINGS);
    setText(this.#caption, isFollowed ? `${channel} · ${duration(span)}` : "");
    if (!isFollowed) return;
    const columns = feed.columns.items;
    const levels = (this.#levels = automaticLevels(columns, this.#levels));
    const unit = `${powerUnit(stream.unit)}/Hz`;
    this.#spectrogram.draw({ columns, times: feed.range, band, levels, unit });
  }

  close() {
    this.#feed.close();
    this.#spectrogram.chart.close();
    this.element.remove();
  }
}
