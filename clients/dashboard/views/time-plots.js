/** A stream's spectrograms and trends, stacked on one time axis. */

import { el, setText } from "../app/dom.js";
import { clock, duration, estimatorName, fixed, powerUnit, words } from "../app/format.js";
import { binWidth } from "../data/description.js";
import { itemAt, within } from "../data/timeline.js";
import { decimalsOf } from "../plots/chart.js";
import { FLAG_COLOURS } from "../plots/marks.js";
import { Spectrogram } from "../plots/spectrogram.js";
import { Trend } from "../plots/trend.js";
import { Cursor } from "./cursor.js";
import { Figure } from "./figure.js";
import { TRACK_PLAN, featurePlans } from "./trend-plans.js";

/**
 * @typedef {import("../data/description.js").Range} Range
 * @typedef {import("../data/columns.js").Lane} Lane
 * @typedef {import("../data/selection.js").Selection} Selection
 * @typedef {import("./gestures.js").Spot} Spot
 * @typedef {{figure: Figure, spectrogram: Spectrogram, lanes: Lane[]}} Picture
 */

// More lanes than this share one figure, and go without a frequency axis.
const MOST_FIGURES = 3;

export class TimePlots {
  element = el("div", { class: "figures" });
  /** @type {import("../plots/chart.js").Chart[]} */ #charts = [];
  /** @type {Picture[]} */ #pictures = [];
  /** @type {((times: Range, time: number | null) => void)[]} */ #trendRenderers = [];
  #cursor = new Cursor();
  #stream;
  #feed;
  #plain;

  /**
   * @param {import("../data/description.js").Description} stream @param {import("../data/feed.js").Feed} feed
   * @param {Selection["layout"]} layout @param {{lanes: Lane[], whole: Lane}} grouping
   */
  constructor(stream, feed, layout, { lanes, whole }) {
    this.#stream = stream;
    this.#feed = feed;
    const groups = lanes.length > MOST_FIGURES ? [lanes] : lanes.map((lane) => [lane]);
    this.#pictures = groups.map((group, n) =>
      this.#addPicture(group, { array: "psd", isFirst: n === 0, isLast: n === groups.length - 1 }),
    );
    if (layout === null) {
      this.#plain = this.#addPicture(lanes, { array: "multitaper", isFirst: false });
      setText(this.#plain.figure.title, "Plain multitaper");
    }
    this.first = this.#pictures[0].figure;
    this.first.host.ariaLabel =
      "Spectrogram. The arrow keys move the cursor, and Enter shows the trace.";
    this.first.host.tabIndex = 0;
    featurePlans(stream, layout).forEach((plan, n, plans) => {
      const items = () =>
        plan.lines.map(({ lane }) => (lanes[lane ?? -1] ?? whole).columns(feed.slices));
      this.#addTrend("trend", plan, items, n === plans.length - 1);
    });
    if (stream.settings.preset === "enf")
      this.#addTrend("track", TRACK_PLAN, () => [feed.points, feed.points]);
  }

  /** The lane under a spot, if it is on a spectrogram. @param {Spot} spot */
  laneAt({ host, depth }) {
    const { lanes } = this.#pictureOf(host) ?? {};
    return lanes?.[Math.max(0, Math.min(lanes.length - 1, Math.floor(depth * lanes.length)))];
  }

  /** @param {HTMLElement} host */
  hasFrequencyAxis(host) {
    return this.#pictureOf(host)?.lanes.length === 1;
  }

  /** @param {Selection} selection @param {Range} levels @param {number | null} pinned @param {Spot | null} spot */
  render(selection, levels, pinned, spot) {
    const { times, band, statistic, compare, isFine, layout } = selection;
    const unit = `${powerUnit(this.#stream.unit)}/Hz`;
    /** @param {Picture} picture @param {boolean} showsEdge */
    const draw = ({ spectrogram, lanes }, showsEdge) =>
      spectrogram.draw({
        ...{ times, band, levels, statistic, unit, showsEdge },
        lanes: lanes.map((lane) => ({ name: lane.name, columns: lane.columns(this.#feed.slices) })),
      });
    const showsEdge = selection.showsEdge && this.#pictures[0].lanes.length === 1;
    for (const picture of this.#pictures) {
      setText(picture.figure.title, this.#titleOf(picture.lanes, selection));
      draw(picture, showsEdge);
    }
    this.first.setKey(this.#key(selection, showsEdge));
    if (this.#plain && layout === null) {
      this.#plain.figure.element.hidden = !compare;
      const label = isFine ? "The same windows, each on its own" : "Zoom in to compare";
      this.#plain.figure.setKey([{ label, colour: "" }]);
      if (compare) draw(this.#plain, false);
    }
    const pointed = spot && times[0] + spot.across * (times[1] - times[0]);
    for (const render of this.#trendRenderers) render(times, pointed ?? pinned);
    this.#cursor.render([pinned, pointed], times);
    this.#cursor.readOut(spot, spot && pointed !== null ? this.#readout(spot, pointed) : "");
  }

  close() {
    for (const chart of this.#charts) chart.close();
  }

  /** @param {HTMLElement} host */
  #pictureOf(host) {
    return [...this.#pictures, this.#plain].find((each) => each?.figure.host === host);
  }

  /** @param {Lane[]} lanes @param {Selection} selection */
  #titleOf([{ name, channels }, ...others], { statistic, band }) {
    if (others.length)
      return `Each channel, ${band.map((edge) => +edge.toPrecision(3)).join(" to ")} Hz`;
    if (channels.length === 1) return `${name} · ${estimatorName(this.#stream.settings.estimator)}`;
    return `${name} · ${statistic === "max" ? "peak" : "mean"} of ${channels.length} leads`;
  }

  /** @param {Spot} spot @param {number} time */
  #readout({ host, depth }, time) {
    const found = depth >= 0 && depth < 1 && this.#pictureOf(host)?.spectrogram.probe(time, depth);
    if (!found) return "";
    const hertz = `${fixed(found.hertz, decimalsOf(binWidth(this.#stream.freqs)))} Hz`;
    const name = this.hasFrequencyAxis(host) ? [] : [found.name];
    return [...name, clock(time), hertz, `${fixed(found.level, 1)} dB`].join(" · ");
  }

  /** @param {Selection} selection @param {boolean} showsEdge */
  #key({ times, statistic }, showsEdge) {
    const slices = within(this.#feed.slices, times);
    const columns = this.#pictures.flatMap(({ lanes }) =>
      lanes.length > 1 ? [] : slices.map((slice) => lanes[0].column(slice)),
    );
    /** @type {import("./figure.js").KeyEntry[]} */
    const key = [];
    for (const [flag, colour] of FLAG_COLOURS) {
      if (columns.some(({ shares }) => shares.has(flag)))
        key.push({ label: words(flag), colour, shape: "block" });
    }
    if (showsEdge) {
      const caveat = columns.some((column) => column.isInSuppression)
        ? ", faint in suppression"
        : "";
      key.push({ label: `Spectral edge${caveat}`, colour: "edge" });
    }
    if (slices[0]?.isWide) {
      const seconds = slices[0].end - slices[0].start + 1e-3;
      const width = seconds < 600 ? `${+seconds.toPrecision(3)} s` : duration(seconds);
      key.push({ label: `${statistic === "max" ? "Peak" : "Mean"} of each ${width}`, colour: "" });
    }
    return key;
  }

  /** @param {Lane[]} lanes @param {import("../plots/spectrogram.js").Form} form @returns {Picture} */
  #addPicture(lanes, form) {
    const isStack = lanes.length > 1;
    const figure = new Figure(`spectrogram ${form.array}${isStack ? " stack" : ""}`, "Spectrogram");
    const spectrogram = new Spectrogram(figure.host, { ...form, isStack });
    figure.element.style.setProperty("--lanes", String(lanes.length));
    this.#add(figure, spectrogram.chart);
    return { figure, spectrogram, lanes };
  }

  /**
   * @template {import("../data/columns.js").Timed} Item
   * @param {string} kind @param {import("../plots/trend.js").TrendPlan<Item>} plan
   * @param {() => Item[][]} itemsOfLines
   */
  #addTrend(kind, plan, itemsOfLines, showsTimes = true) {
    const figure = new Figure(kind, plan.title);
    const trend = new Trend(figure.host, plan, showsTimes);
    this.#add(figure, trend.chart);
    this.#trendRenderers.push((times, time) => {
      if (!figure.host.clientHeight) return;
      const items = itemsOfLines();
      trend.draw(items, times);
      figure.setKey(
        plan.lines.map(({ label, colour, value, lower, upper }, line) => {
          const item = time === null ? undefined : itemAt(items[line], time);
          const read = (value ? [value] : [lower, upper]).map((reader) =>
            fixed(item && reader?.(item, 0, []), value ? 1 : 0),
          );
          return { label, colour, value: item && read.join(" to ") };
        }),
      );
    });
  }

  /** @param {Figure} figure @param {import("../plots/chart.js").Chart} chart */
  #add(figure, chart) {
    this.element.append(figure.element);
    this.#charts.push(chart);
    this.#cursor.attach(chart);
  }
}
