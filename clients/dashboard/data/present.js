/** Each stream's newest numbers, over one socket. What that fails to bring is asked for. */

import { sliceOfFrame } from "./columns.js";
import { hopOf } from "./description.js";
import { Errand } from "./errand.js";

/**
 * @typedef {import("./description.js").Description} Description
 * @typedef {import("../client/index.js").Frame} Frame
 * @typedef {import("../client/index.js").EnfPoint} EnfPoint
 *
 * @typedef {object} Now Only what is current, and of the present run.
 * @property {import("./columns.js").Slice} [slice]
 * @property {EnfPoint} [point]
 * @property {number} [end] Of the newest window or point.
 * @property {boolean} isStarting Whether the run has yet to fill a window.
 *
 * @typedef {{created: number, errand: Errand, frame?: Frame, point?: EnfPoint}} Held
 */

const GRACE_SECONDS = 5;

export class Present {
  /** It rises with each alert or marker, and whenever some may have been missed. */
  news = 0;
  /** @type {Map<string, Held>} */ #held = new Map();
  /** @type {{close(): void} | undefined} */ #subscription;
  #directory;
  #options;
  #onChange;

  /**
   * @param {import("./directory.js").Directory} directory
   * @param {Pick<import("../client/index.js").SubscribeOptions, "streams" | "features" | "include">} options
   * @param {() => void} onChange
   */
  constructor(directory, options, onChange) {
    this.#directory = directory;
    this.#options = options;
    this.#onChange = onChange;
  }

  /** Call with every fresh description. @param {Description} stream @returns {Now} */
  of(stream) {
    // Else it would replay all that it missed, which after a night's sleep is a great deal.
    if (this.#directory.isOffline) return (this.close(), { isStarting: false });
    this.#subscription ??= this.#subscribe();
    const held = this.#heldFor(stream);
    const { frame, point } = held;
    if (stream.state === "live" && (frame?.index ?? -1) + 1 < stream.next_index.filtered) {
      this.#ask(stream, held);
    }
    const hop = hopOf(stream);
    /** @type {<T extends Frame | EnfPoint>(item?: T) => item is T} */
    const isCurrent = (item) =>
      item?.run === stream.run && item.time > (stream.last_time ?? 0) - hop - GRACE_SECONDS;
    const slice = isCurrent(frame) ? sliceOfFrame(frame, stream, hop) : undefined;
    return {
      slice,
      point: isCurrent(point) ? point : undefined,
      end:
        slice &&
        Math.max(
          slice.end,
          (stream.last_time ?? 0) + hop / 2,
          isCurrent(point) ? point.time + 0.5 : 0,
        ),
      isStarting: stream.last_time === null || (frame?.run ?? Infinity) < (stream.run ?? 0),
    };
  }

  close() {
    this.#subscription?.close();
    this.#subscription = undefined;
    for (const { errand } of this.#held.values()) errand.cancel();
    this.#held.clear();
  }

  /** @param {Description} stream */
  #heldFor({ name, created }) {
    const known = this.#held.get(name);
    if (known?.created === created) return known;
    /** @type {Held} */
    const held = { created, errand: new Errand(this.#onChange) };
    this.#held.set(name, held);
    return held;
  }

  /** @param {Description} stream @param {Held} held */
  #ask({ name }, held) {
    const { features } = this.#options;
    held.errand.run(
      (signal) => this.#directory.client.latest(name, { arrays: [], features, signal }),
      (frame) => keepNewer(held, frame),
      500,
    );
  }

  #subscribe() {
    return this.#directory.client.subscribe({
      ...this.#options,
      kind: "filtered",
      arrays: [],
      onStatus: (status) => status === "connected" && this.news++,
      onMessage: (message) => {
        const held = this.#held.get(message.stream);
        if (message.type === "frame") held && keepNewer(held, message);
        else if (message.type === "enf") held && (held.point = message);
        else {
          if (message.type === "deleted") this.#held.delete(message.stream);
          this.news++;
          this.#directory.refresh();
        }
        this.#onChange();
      },
    });
  }
}

/** @param {Held} held @param {Frame} frame */
function keepNewer(held, frame) {
  if (frame.index >= (held.frame?.index ?? 0)) held.frame = frame;
}
