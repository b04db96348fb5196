/** A stream's spectrograms and trends, stacked on one time axis. */

import { el, setText } from "../app/dom.js";
import { estimatorName, fixed, powerUnit, words } from "../app/format.js";
import { isInSuppression } from "../data/samples.js";
import { FLAG_COLOURS } from "../plots/marks.js";
import { Spectrogram } from "../plots/spectrogram.js";
import { Trend } from "../plots/trend.js";
import { Cursor } from "./cursor.js";
import { Figure } from "./figure.js";
import { TRACK_PLAN, featurePlans } from "./trend-plans.js";

/**
 * @typedef {import("../data/description.js").Range} Range
 * @typedef {import("../data/description.js").Description} Description
 * @typedef {import("./figure.js").KeyEntry} KeyEntry
 */

export class TimePlots {
  element = el("section", { class: "time-plots panel" });
  /** @type {import("../plots/chart.js").Chart[]} */ #charts = [];
  /** @type {(() => void)[]} */ #trendRenderers = [];
  #stream;
  #feed;
  #estimate;
  #plain;

  /**
   * @param {Description} stream @param {import("../data/feed.js").Feed} feed
   * @param {HTMLElement} notice @param {() => void} redraw @param {(band: Range | null) => void} onZoom
   */
  constructor(stream, feed, notice, redraw, onZoom) {
    this.#stream = stream;
    this.#feed = feed;
    this.cursor = new Cursor(redraw);
    this.#estimate = this.#addSpectrogram("psd", "Spectrogram", onZoom);
    this.#plain = this.#addSpectrogram("multitaper", "Plain multitaper", onZoom);
    this.#plain.figure.setKey([{ label: "The same windows, each on its own", colour: "" }]);
    const { host, picture } = this.#estimate.figure;
    picture.append(notice);
    host.ariaLabel = "Spectrogram. The arrow keys move the cursor.";
    this.cursor.takeKeys(host, () => feed.columns.items);
    featurePlans(stream).forEach((plan, n, plans) =>
      this.#addTrend("trend", plan, () => feed.columns, n === plans.length - 1),
    );
    if (stream.settings.preset === "enf") this.#addTrend("track", TRACK_PLAN, () => feed.points);
  }

  /** @param {import("../data/feed.js").Selection} selection @param {Range} levels */
  render({ channel, band, compare }, levels) {
    const { columns, range: times } = this.#feed;
    const unit = `${powerUnit(this.#stream.unit)}/Hz`;
    const picture = { columns: columns.items, times, band, levels, unit };
    const { figure, spectrogram } = this.#estimate;
    setText(figure.title, `${channel} · ${estimatorName(this.#stream.settings.estimator)}`);
    figure.setKey(this.#spectrogramKey());
    this.#plain.figure.element.hidden = !compare;
    spectrogram.draw(picture);
    if (compare) this.#plain.spectrogram.draw(picture);
    this.cursor.render(times);
    for (const render of this.#trendRenderers) render();
  }

  close() {
    for (const chart of this.#charts) chart.close();
  }

  /** @returns {KeyEntry[]} */
  #spectrogramKey() {
    const { items, step } = this.#feed.columns;
    const seen = new Set(items.flatMap(({ flags }) => flags));
    /** @type {KeyEntry[]} */
    const key = [];
    if (step > 1) key.push({ label: `1 window in ${step} shown`, colour: "" });
    for (const [flag, colour] of FLAG_COLOURS) {
      if (seen.has(flag)) key.push({ label: words(flag), colour, shape: "block" });
    }
    const caveat = items.some(isInSuppression) ? ", faint in suppression" : "";
    if (this.#stream.settings.preset === "eeg")
      key.push({ label: `Spectral edge${caveat}`, colour: "edge" });
    return key;
  }

  /** @param {"psd" | "multitaper"} array @param {string} title @param {(band: Range | null) => void} onZoom */
  #addSpectrogram(array, title, onZoom) {
    const figure = new Figure(`spectrogram ${array}`, title);
    const spectrogram = new Spectrogram(figure.host, array, onZoom);
    figure.host.addEventListener("dblclick", () => onZoom(null));
    this.#add(figure, spectrogram.chart);
    return { figure, spectrogram };
  }

  /**
   * @template {import("../data/samples.js").Timed} Item
   * @param {string} kind @param {import("../plots/trend.js").TrendPlan<Item>} plan
   * @param {() => import("../data/timeline.js").Timeline<Item>} timeline
   */
  #addTrend(kind, plan, timeline, showsTimes = true) {
    const figure = new Figure(kind, plan.title);
    const trend = new Trend(figure.host, plan, showsTimes);
    this.#add(figure, trend.chart);
    this.#trendRenderers.push(() => {
      trend.draw(timeline().items, this.#feed.range);
      const { time } = this.cursor;
      const item = time === null ? undefined : timeline().at(time);
      figure.setKey(
        plan.lines.map(({ label, colour, value }) => ({
          label,
          colour,
          value: item && fixed(value(item, 0, []), 1),
        })),
      );
    });
  }

  /** @param {Figure} figure @param {import("../plots/chart.js").Chart} chart */
  #add(figure, chart) {
    this.element.append(figure.element);
    this.#charts.push(chart);
    this.cursor.attach(figure.host, chart);
  }
}
