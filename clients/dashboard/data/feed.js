/** One channel of one stream over a span of time: history first, then kept up to date. */

import { binWidth, hopOf, routeOf } from "./description.js";
import { readColumns, readPoints } from "./history.js";
import { toColumn, toPoint } from "./samples.js";
import { Timeline } from "./timeline.js";

/**
 * @typedef {import("./description.js").Description} Description
 * @typedef {import("./description.js").Range} Range
 * @typedef {import("./samples.js").Column} Column
 * @typedef {import("./samples.js").Point} Point
 *
 * @typedef {object} Selection
 * @property {string} channel
 * @property {Range} band
 * @property {number} span
 * @property {number | null} end The right edge while paused; null follows the stream.
 * @property {boolean} compare Whether plain multitaper is wanted too.
 */

const MOST_ITEMS = 1800;
// Further behind than this, thinned history is quicker than a replay of every frame.
const MOST_FRAMES_BEHIND = 500;
const RELOAD_AFTER_MS = 5000;
// A point is final at most 30 s after its time.
const UNSMOOTHED_POINT_SECONDS = 60;

export class Feed {
  /** @type {Timeline<Column>} */ columns = new Timeline();
  /** @type {Timeline<Point>} */ points = new Timeline();
  /** The stream's newest, also while paused. @type {Column | undefined} */ latest;
  /** @type {Point | undefined} */ latestPoint;
  loading = true;
  /** Why history could not be read, if it couldn't. */
  fault = "";

  #connection;
  #mostValues;
  #onChange;
  #subject = "";
  #request = "";
  #openedAt = 0;
  /** @type {{next: number, since: number} | undefined} */ #awaited;
  #stop = new AbortController();
  /** @type {{stream: Description, selection: Selection} | undefined} */ #chosen;

  /**
   * @param {import("../connection.js").Connection} connection
   * @param {number} mostValues History is thinned to about this many numbers.
   * @param {() => void} onChange
   */
  constructor(connection, mostValues, onChange) {
    this.#connection = connection;
    this.#mostValues = mostValues;
    this.#onChange = onChange;
  }

  /** The times on show. @returns {Range} */
  get range() {
    const { stream, selection } = this.#chosen ?? {};
    const newest = this.latest?.end ?? stream?.last_time ?? Date.now() / 1000;
    const end = selection?.end ?? Math.max(newest, this.latestPoint?.end ?? newest);
    return [end - (selection?.span ?? 1), end];
  }

  /** How long the service has had frames that the feed has not. */
  get secondsBehind() {
    return this.#awaited ? (performance.now() - this.#awaited.since) / 1000 : 0;
  }

  /**
   * Call with every fresh description. It reloads only when it has to.
   * @param {Description} stream @param {Selection} selection
   */
  follow(stream, selection) {
    const subject = JSON.stringify([stream.created, selection.channel, stream.unit]);
    const request = JSON.stringify([subject, selection, stream.settings, stream.sample_rate]);
    if (subject !== this.#subject) this.close();
    this.#noteProgress(stream);
    const behind = stream.next_index.filtered - (this.latest?.index ?? Infinity);
    const isStuck = behind > MOST_FRAMES_BEHIND || 1000 * this.secondsBehind > RELOAD_AFTER_MS;
    const mayRetry = !this.loading && performance.now() - this.#openedAt > RELOAD_AFTER_MS;

    this.#chosen = { stream, selection };
    if (request !== this.#request || (mayRetry && (isStuck || this.fault)))
      this.#open(stream, selection);
    this.#subject = subject;
    this.#request = request;
  }

  /** History is read without intervals; this fetches them for one column. @param {Column} column */
  async complete(column) {
    if (!this.#chosen) return;
    const { stream, selection } = this.#chosen;
    const query = {
      ...choiceOf(stream, selection),
      kind: column.kind,
      since: column.index,
      limit: 1,
    };
    const route = routeOf(stream, "frames");
    const page = await (await this.#connection.fetch(route, query, this.#stop.signal)).json();
    if (page.frames[0]?.index !== column.index || page.freqs.length !== column.freqs.length) return;
    const { lower, upper } = toColumn(page.frames[0], page.freqs, 0);
    Object.assign(column, { lower, upper });
  }

  /** Stop, and let go of everything. `follow` starts it again. */
  close() {
    this.#stop.abort();
    this.#subject = this.#request = "";
    this.columns = new Timeline();
    this.points = new Timeline();
    this.latest = this.latestPoint = this.#awaited = undefined;
  }

  /** @param {Description} stream */
  #noteProgress({ state, next_index: { filtered: next } }) {
    const received = (this.latest?.index ?? -1) + 1;
    // A store that was failing forgets frames at a restart, and gives their indexes out again.
    if (next < (this.#chosen?.stream.next_index.filtered ?? 0)) this.close();
    if (state !== "live" || received >= (this.#awaited?.next ?? 0)) this.#awaited = undefined;
    if (state === "live" && received < next) this.#awaited ??= { next, since: performance.now() };
  }

  /** The old picture stays until the new one is whole. @param {Description} stream @param {Selection} selection */
  async #open(stream, selection) {
    this.#stop.abort();
    const { signal } = (this.#stop = new AbortController());
    this.#openedAt = performance.now();
    this.loading = true;

    const { span, band, compare } = selection;
    const values = (1 + (band[1] - band[0]) / binWidth(stream.freqs)) * (compare ? 2 : 1);
    const mostColumns = Math.max(60, Math.min(MOST_ITEMS, this.#mostValues / values));
    /** @type {Timeline<Column>} */
    const columns = new Timeline(Math.ceil(span / hopOf(stream) / mostColumns - 1e-6));
    /** @type {Timeline<Point>} */
    const points = new Timeline(Math.ceil(span / MOST_ITEMS));
    this.#subscribe(stream, selection, columns, points, signal);
    try {
      await this.#load(stream, selection, columns, points, signal);
      this.fault = "";
    } catch (error) {
      if (signal.aborted) return;
      this.fault = /** @type {Error} */ (error).message;
      for (const column of this.columns.items) columns.add(column);
      for (const point of this.points.items) points.add(point);
    }
    if (signal.aborted) return;
    Object.assign(this, { columns, points, loading: false });
    for (const timeline of [columns, points]) timeline.trim(...this.range);
    this.#onChange();
  }

  /**
   * @param {Description} stream @param {Selection} selection
   * @param {Timeline<Column>} columns @param {Timeline<Point>} points @param {AbortSignal} signal
   */
  #subscribe(stream, selection, columns, points, signal) {
    const { band_low, band_high } = choiceOf(stream, selection);
    let layout = stream;
    const subscription = this.#connection.subscribe(stream.name, {
      since: Math.max(0, stream.next_index.smoothed - 1),
      channels: [selection.channel],
      band: [band_low, band_high],
      arrays: selection.compare ? ["psd", "lower", "upper", "multitaper"] : undefined,
      onMessage: (message) => {
        if (message.type === "stream") layout = /** @type {any} */ (message);
        // The next description starts the feed afresh.
        if (layout.created !== stream.created || layout.unit !== stream.unit) return;
        if (message.type === "frame") {
          const column = toColumn(message, layout.freqs, hopOf(layout));
          if (column.index >= (this.latest?.index ?? 0)) this.latest = { ...column };
          columns.add(column);
          columns.trim(...this.range);
        } else if (message.type === "enf") {
          const point = toPoint(message);
          if (point.index >= (this.latestPoint?.index ?? 0)) this.latestPoint = { ...point };
          points.add(point);
          points.trim(...this.range);
        }
        if (this.latestPoint?.run !== this.latest?.run) this.latestPoint = undefined;
        this.#onChange();
      },
    });
    signal.addEventListener("abort", () => subscription.close());
  }

  /**
   * @param {Description} stream @param {Selection} selection
   * @param {Timeline<Column>} columns @param {Timeline<Point>} points @param {AbortSignal} signal
   */
  async #load(stream, selection, columns, points, signal) {
    const newest = selection.end ?? stream.last_time;
    if (newest === null) return;
    const hop = hopOf(stream);
    const start = newest - selection.span - columns.step * hop;
    const times = { kind: "smoothed", start, end: newest + hop };
    const arrays = selection.compare ? "psd,multitaper" : "psd";
    const frames = { ...choiceOf(stream, selection), ...times, arrays, step: columns.step };
    for await (const column of readColumns(this.#connection, stream, frames, signal)) {
      columns.add(column);
    }
    if (stream.settings.preset !== "enf") return;
    const final = { channel: selection.channel, ...times, step: points.step };
    const recent = {
      ...final,
      kind: "filtered",
      start: newest - UNSMOOTHED_POINT_SECONDS,
      step: 1,
    };
    for (const query of [recent, final]) {
      for await (const point of readPoints(this.#connection, stream, query, signal)) {
        points.add(point);
      }
    }
  }
}

/** The channel and band to ask for, with the bins that straddle the band's edges. @param {Description} stream @param {Selection} selection */
function choiceOf(stream, { channel, band }) {
  const margin = binWidth(stream.freqs) / 2;
  return { channel, band_low: Math.max(0, band[0] - margin), band_high: band[1] + margin };
}
