/** What a stream's page draws: history, and over it the windows that have come since. */

import { pointOfSlice, sliceOfFrame, toPoint } from "./columns.js";
import { binWidth, extentOf, hopOf, unsettledSeconds } from "./description.js";
import { Errand } from "./errand.js";
import { readFrames, readPoints, readStrongest, readSummary } from "./history.js";
import { Stretch } from "./stretch.js";
import { from, itemAt, overlay, withItem } from "./timeline.js";

/**
 * @typedef {import("./description.js").Description} Description
 * @typedef {import("./selection.js").Selection} Selection
 * @typedef {import("./columns.js").Slice} Slice
 * @typedef {import("./columns.js").Point} Point
 * @typedef {{key: string, openedAt: number, slices: Slice[], points: Point[], close(): void}} Live
 */

const REFRESH_MS = 1000;
// Further behind than this, history is quicker than waiting for the socket.
const MOST_SECONDS_BEHIND = 4;
const SHORTEST_SOCKET_MS = 3000;
const EVERY_WINDOW = 10_000; // the most columns that a summary may have

export class Feed {
  /** @type {Slice[]} */ slices = [];
  /** @type {Point[]} */ points = [];
  /** @type {Point[]} */ #pastPoints = [];
  /** @type {Live | undefined} */ #live;
  /** @type {unknown[]} */ #madeFrom = [];
  /** @type {{key: string, slice?: Slice} | undefined} */ #exact;
  #subject = "";
  #client;
  #onChange;
  #past;
  #lookup;

  /** @param {import("../client/index.js").Client} client @param {() => void} onChange */
  constructor(client, onChange) {
    this.#client = client;
    this.#onChange = onChange;
    this.#past = new Stretch(onChange);
    this.#lookup = new Errand(onChange);
  }

  get isLoading() {
    return !this.#past.isLoaded;
  }

  /** Why history could not be read, if it couldn't. */
  get fault() {
    return this.#past.errand.fault;
  }

  /** Call at every redraw. It reads only what it lacks. @param {Description} stream @param {Selection} selection */
  follow(stream, selection) {
    const { channels, band, times, isFine, statistic, compare } = selection;
    const subject = JSON.stringify([stream.created, channels, stream.unit]);
    if (subject !== this.#subject) this.close();
    this.#subject = subject;
    const layout = JSON.stringify([band, compare, stream.run, stream.state === "ended"]);
    const live = this.#keepLive(stream, selection, layout);
    this.#past.follow(stream, {
      key: JSON.stringify([layout, isFine, statistic, live?.openedAt]),
      times,
      columns: isFine ? EVERY_WINDOW : selection.columns,
      refreshMs: isFine ? null : REFRESH_MS,
      read: (query) => this.#read(stream, selection, query),
    });
    if (live) {
      live.slices = from(live.slices, times[0]);
      live.points = from(live.points, times[0]);
    }
    const parts = [this.#past.slices, live?.slices, live?.points];
    if (this.isLoading || parts.every((part, n) => part === this.#madeFrom[n])) return;
    if (parts[0] !== this.#madeFrom[0] || parts[1] !== this.#madeFrom[1]) {
      this.slices = overlay(this.#past.slices, live?.slices ?? []);
    }
    if (stream.settings.preset === "enf") {
      this.points = isFine
        ? overlay(this.#pastPoints, live?.points ?? [])
        : this.slices.map(pointOfSlice);
    }
    this.#madeFrom = parts;
  }

  /**
   * The very window at an instant, with its interval. Until that has come, the slice on show.
   * @param {Description} stream @param {Selection} selection @param {number} time
   */
  windowAt(stream, selection, time) {
    const shown = itemAt(this.slices, time);
    const isOne = shown && !shown.isWide;
    if (isOne && (shown.spectra.lower || selection.layout || shown.kind === "filtered"))
      return shown;
    const [centre, half] = [isOne ? shown.time : time, hopOf(stream) / 2];
    const key = JSON.stringify([this.#subject, selection.band, selection.compare, centre]);
    if (this.#exact?.key === key) return this.#exact.slice ?? shown;
    const query = { ...choiceOf(stream, selection), start: centre - half, end: centre + half };
    this.#lookup.run(
      (signal) => readFrames(this.#client, stream, { ...query, signal }),
      (slices) => (this.#exact = { key, slice: slices.at(-1) }),
    );
    return shown;
  }

  /** @param {Description} stream @param {string[]} channels @param {import("./description.js").Range} times */
  strongest(stream, channels, [start, end]) {
    const signal = AbortSignal.timeout(REFRESH_MS * 10);
    return readStrongest(this.#client, stream, { channels, start, end, signal });
  }

  /** Stop, and let go of everything. `follow` starts it again. */
  close() {
    this.#live?.close();
    this.#past.close();
    this.#lookup.cancel();
    this.#live = this.#exact = undefined;
    this.#subject = "";
    this.slices = [];
    this.points = this.#pastPoints = [];
  }

  /** A socket, for as long as single windows on show may change. @param {Description} stream @param {Selection} selection @param {string} key */
  #keepLive(stream, selection, key) {
    const [, newest] = extentOf(stream);
    const isOpen =
      stream.state !== "ended" && selection.times[1] > newest - unsettledSeconds(stream);
    const isWanted = selection.isFine && isOpen;
    const live = this.#live;
    const isBehind =
      live !== undefined &&
      stream.last_time !== null &&
      performance.now() - live.openedAt > SHORTEST_SOCKET_MS &&
      !(newest - (live.slices.at(-1)?.end ?? -Infinity) < hopOf(stream) + MOST_SECONDS_BEHIND);
    if (isWanted && live?.key === key && !isBehind) return live;
    live?.close();
    return (this.#live = isWanted ? this.#subscribe(stream, selection, key) : undefined);
  }

  /** @param {Description} stream @param {Selection} selection @param {string} key @returns {Live} */
  #subscribe(stream, selection, key) {
    let layout = stream;
    const subscription = this.#client.subscribe({
      ...choiceOf(stream, selection),
      streams: [stream.name],
      since: Math.max(0, stream.next_index.smoothed - 1),
      onMessage: (message) => {
        if (message.type === "stream") layout = /** @type {Description} */ (message);
        // The next description starts the feed afresh.
        if (layout.created !== stream.created || layout.unit !== stream.unit) return;
        if (message.type === "frame") {
          live.slices = withItem(live.slices, sliceOfFrame(message, layout, hopOf(layout)));
        }
        if (message.type === "enf") live.points = withItem(live.points, toPoint(message, 0));
        this.#onChange();
      },
    });
    /** @type {Live} */
    const live = {
      key,
      openedAt: performance.now(),
      slices: [],
      points: [],
      close: () => subscription.close(),
    };
    return live;
  }

  /** @param {Description} stream @param {Selection} selection @param {import("./history.js").Between & {columns: number}} query */
  async #read(stream, selection, { columns, ...between }) {
    const { channels, isFine, compare, statistic } = selection;
    const { arrays: _, ...choice } = choiceOf(stream, selection);
    const half = hopOf(stream) / 2;
    const around = { ...between, start: between.start - half, end: between.end + half };
    const [slices, points] = await Promise.all([
      isFine && compare
        ? readFrames(this.#client, stream, { ...choice, ...around, arrays: ["psd", "multitaper"] })
        : readSummary(this.#client, stream, { ...choice, ...between, columns, statistic }),
      isFine && stream.settings.preset === "enf"
        ? readPoints(this.#client, stream, { ...around, channels })
        : [],
    ]);
    this.#pastPoints = points;
    return slices;
  }
}

/** With the bins that straddle the band's edges. @param {Description} stream @param {Selection} selection @returns {import("../client/index.js").Selection} */
function choiceOf(stream, { layout, channels, band, features, compare }) {
  const margin = binWidth(stream.freqs) / 2;
  return {
    channels: layout ? undefined : channels,
    band: [Math.max(0, band[0] - margin), band[1] + margin],
    features,
    arrays: layout ? ["psd"] : compare ? ["psd", "lower", "upper", "multitaper"] : undefined,
  };
}
