/** What a stream's page shows once there is a signal, and what pointing at it does. */

import { el } from "../app/dom.js";
import { toPoint } from "../data/columns.js";
import { binWidth, extentOf, hasSamples, hopOf, usualSpan } from "../data/description.js";
import { Events } from "../data/events.js";
import { Feed } from "../data/feed.js";
import { lanesOf } from "../data/lanes.js";
import { selectionOf } from "../data/selection.js";
import { itemAt, within } from "../data/timeline.js";
import { centredOn, rounded, showing, timesOf, visiting, zoomed } from "../data/viewport.js";
import { decimalsOf } from "../plots/chart.js";
import { automaticLevels } from "../plots/colours.js";
import { changeForKey } from "./cursor.js";
import { EventAxis } from "./event-axis.js";
import { EventList } from "./event-list.js";
import { Gestures } from "./gestures.js";
import { Harmonics } from "./harmonics.js";
import { NumbersPanel } from "./numbers-panel.js";
import { OverviewStrip } from "./overview-strip.js";
import { SpectrumPanel } from "./spectrum-panel.js";
import { TimePlots } from "./time-plots.js";
import { Toolbar } from "./toolbar.js";
import { TracePanel } from "./trace-panel.js";

/**
 * @typedef {import("../app/link.js").View} View
 * @typedef {import("../data/description.js").Description} Description
 * @typedef {import("../data/description.js").Range} Range
 * @typedef {import("../data/selection.js").Selection} Selection
 * @typedef {import("../data/columns.js").Lane} Lane
 * @typedef {import("./gestures.js").Spot} Spot
 */

const AIM_PIXELS = 4;

export class Review {
  #panel = el("section", { class: "time-plots panel" });
  #aside = el("aside");
  /** @type {{key: string, lanes: Lane[], whole: Lane, plots: TimePlots, spectrum: SpectrumPanel, harmonics: Harmonics} | undefined} */ #parts;
  /** @type {Spot | null} */ #spot = null;
  /** @type {{levels: Range, from: unknown[]} | undefined} */ #automatic;
  /** @type {Range} Ahead of the picture, during a gesture. */ #times = [0, 1];
  #revealsTrace = false;
  #view;
  #stream;
  #opensWhole;
  #notice;
  #redraw;
  #change;
  #events;
  #toolbar;
  #axis;
  #list;
  #overview;
  #numbers;
  #trace;

  /**
   * @param {Description} stream @param {View} view @param {import("../data/directory.js").Directory} directory
   * @param {HTMLElement} notice @param {() => void} redraw @param {(change: Partial<View>, isJump?: boolean) => void} change
   */
  constructor(stream, view, directory, notice, redraw, change) {
    const { client } = directory;
    this.#stream = stream;
    this.#view = view;
    this.#opensWhole = stream.state === "ended";
    this.#notice = notice;
    this.#redraw = redraw;
    this.#change = change;
    this.selection = this.#select();
    this.feed = new Feed(client, redraw);
    this.#events = new Events(client, redraw);
    this.#toolbar = new Toolbar(change);
    /** @param {import("../data/events.js").Happening} event */
    const visit = ({ time, channels }) => {
      this.#revealsTrace = true;
      change(visiting(this.#stream, time, channels[0]), true);
    };
    this.#axis = new EventAxis(visit);
    this.#list = new EventList(stream.name, directory, visit, () => this.#events.refresh());
    this.#overview = new OverviewStrip(client, redraw, (time) => change(this.#centredOn(time)));
    this.#numbers = new NumbersPanel(() => change({ cursor: null }));
    this.#trace = new TracePanel(client, redraw, change, (time) => this.#pin(time));
    this.#listen();
    const main = el("div", { class: "column" }, this.#panel, this.#trace.element);
    this.element = el(
      "div",
      { class: "review" },
      this.#toolbar.element,
      el("div", { class: "content" }, main, this.#aside),
    );
  }

  /**
   * @param {Description} stream @param {View} view @param {import("../data/present.js").Now} now
   * @param {import("../data/freshness.js").Freshness} freshness @param {number} news
   */
  render(stream, view, now, freshness, news) {
    this.#revealsTrace ||= view.trace && this.#trace.element.hidden;
    this.#stream = stream;
    this.#view = view;
    const selection = (this.selection = this.#select(now.end));
    const { times, extent, layout, channels } = selection;
    this.#times = times;
    this.feed.follow(stream, selection);
    this.#events.follow(stream, news);
    const { plots, spectrum, harmonics, lanes, whole } = this.#partsFor(stream, selection);
    const levels = view.levels ?? this.#levelsFor(lanes, whole, times);

    this.element.classList.toggle("tracing", view.trace);
    if (view.trace)
      this.#trace.render(stream, view.cursor, extent[1], layout ? null : channels[0], freshness);
    else this.#trace.hide();
    this.#toolbar.render(stream, view, selection, levels);
    plots.render(selection, levels, view.cursor, this.#spot);
    this.#axis.render(this.#events.all, times);
    this.#list.render(this.#events.all, view.cursor, stream.state === "ended" ? extent[1] : null);
    this.#overview.render(stream, selection, this.#events.all);

    // On a live stream, a pointer that was left on the picture must not hide the present numbers.
    const isLive = freshness.state === "live";
    const pointed = this.#spot && this.#timeAt(this.#spot);
    const time = view.cursor ?? pointed;
    const isSweeping = view.cursor === null && !selection.isFine;
    const slice =
      time === null
        ? within(this.feed.slices, times).at(-1)
        : isSweeping
          ? itemAt(this.feed.slices, time)
          : this.feed.windowAt(stream, selection, time);
    const readAt = view.cursor ?? (stream.state === "ended" || view.end !== null ? pointed : null);
    const row = stream.channels.indexOf(channels[0]);
    const source =
      readAt !== null
        ? { column: slice && whole.column(slice), point: itemAt(this.feed.points, readAt) }
        : isLive
          ? {
              column: now.slice && whole.column(now.slice),
              point: now.point && toPoint(now.point, row),
            }
          : {};
    this.#numbers.render(stream, whole.name, source, readAt, view.cursor !== null);
    spectrum.render(slice, selection, levels);
    harmonics.render(this.feed.points, source.point, selection.band);
    if (this.#revealsTrace) this.#trace.element.scrollIntoView({ block: "nearest" });
    this.#revealsTrace = false;
  }

  close() {
    for (const part of [this.feed, this.#events, this.#overview, this.#trace]) part.close();
    this.#parts?.plots.close();
    this.#parts?.spectrum.close();
  }

  /** @param {number} [newest] */
  #select(newest) {
    const stream = this.#stream;
    const pixels = this.#axis?.element.clientWidth || 0.7 * innerWidth;
    const span = this.#opensWhole ? "all" : usualSpan(stream);
    return selectionOf(stream, this.#view, extentOf(stream, newest), span, pixels);
  }

  /** The plots are made anew when what they show changes. @param {Description} stream @param {Selection} selection */
  #partsFor(stream, { layout, channels, statistic }) {
    const key = JSON.stringify([
      stream.settings,
      stream.unit,
      stream.sample_rate,
      layout,
      channels,
      statistic,
    ]);
    if (this.#parts?.key === key) return this.#parts;
    this.#parts?.plots.close();
    this.#parts?.spectrum.close();
    this.#spot = null;
    const { lanes, whole } = lanesOf(stream, layout, channels[0], statistic);
    const plots = new TimePlots(stream, this.feed, layout, { lanes, whole });
    const spectrum = new SpectrumPanel(stream, layout === "sides" ? lanes : [whole]);
    const harmonics = new Harmonics(stream, (band) => this.#setBand(band));
    plots.first.title.after(this.#notice);
    plots.first.picture.before(this.#axis.element);
    this.#panel.replaceChildren(plots.element, this.#overview.element);
    this.#aside.replaceChildren(
      this.#numbers.element,
      harmonics.element,
      this.#list.element,
      spectrum.element,
    );
    return (this.#parts = { key, lanes, whole, plots, spectrum, harmonics });
  }

  /** One scale for every lane, so that they can be compared. An ECG has no say. @param {Lane[]} lanes @param {Lane} whole @param {Range} times */
  #levelsFor(lanes, whole, times) {
    const from = [lanes, this.feed.slices];
    if (!this.#automatic?.from.every((part, n) => part === from[n])) {
      const columns = lanes
        .filter(({ channels }) => whole.channels.includes(channels[0]))
        .flatMap((lane) => within(lane.columns(this.feed.slices), times));
      this.#automatic = { levels: automaticLevels(columns, this.#automatic?.levels), from };
    }
    return this.#automatic.levels;
  }

  #listen() {
    new Gestures(this.#panel, {
      times: () => this.#times,
      move: (from, factor, about, shift) => {
        const { extent } = this.selection;
        const [start, end] = zoomed(from, factor, from[0] + about * (from[1] - from[0]), extent);
        const by = shift * (end - start);
        const change = showing([start + by, end + by], extent);
        this.#times = timesOf(change.span ?? "all", change.end ?? null, extent);
        this.#change(change);
      },
      hover: (spot) => {
        this.#spot = spot;
        this.#redraw();
      },
      tap: (spot) => this.#tap(spot),
      bandChooser: (host) => {
        if (!this.#parts?.plots.hasFrequencyAxis(host)) return undefined;
        const [low, high] = this.selection.band;
        return ([top, bottom]) =>
          this.#setBand([high - bottom * (high - low), high - top * (high - low)]);
      },
    });
    this.#panel.addEventListener("keydown", (event) => {
      const stops = within(this.feed.slices, this.#times);
      const change =
        event.target === this.#parts?.plots.first.host &&
        changeForKey(event, this.#view.cursor, stops);
      if (!change) return;
      event.preventDefault();
      this.#view = { ...this.#view, ...change };
      this.#change(change);
    });
  }

  /** Where a pixel is many windows, the peak that it shows is looked up, since that is what was aimed at. @param {Spot} spot */
  async #tap(spot) {
    const [stream, time, lane] = [
      this.#stream,
      rounded(this.#timeAt(spot)),
      this.#parts?.plots.laneAt(spot),
    ];
    const reach = (AIM_PIXELS * (this.#times[1] - this.#times[0])) / spot.width;
    const isCoarse = lane && this.selection.statistic === "max" && reach > 2 * hopOf(stream);
    const peak = isCoarse
      ? await this.feed
          .strongest(stream, lane.channels, [time - reach, time + reach])
          .catch(() => time)
      : time;
    this.#change({ cursor: rounded(peak ?? time), trace: hasSamples(stream) });
  }

  /** @param {number} wanted */
  #pin(wanted) {
    const { times, extent } = this.selection;
    const time = rounded(Math.max(extent[0], Math.min(extent[1], wanted)));
    this.#change({
      cursor: time,
      ...(time < times[0] || time > times[1] ? this.#centredOn(time) : {}),
    });
  }

  /** @param {number} time */
  #centredOn(time) {
    const { times, extent } = this.selection;
    const span = times[1] - times[0];
    return centredOn(
      time,
      span < 0.9 * (extent[1] - extent[0]) ? span : Math.min(span, extent[1] - extent[0]) / 10,
      extent,
    );
  }

  /** @param {Range | null} band */
  #setBand(band) {
    const digits = decimalsOf(binWidth(this.#stream.freqs));
    this.#change({ band: band && [+band[0].toFixed(digits), +band[1].toFixed(digits)] });
  }

  /** @param {Spot} spot */
  #timeAt({ across }) {
    return this.#times[0] + across * (this.#times[1] - this.#times[0]);
  }
}
