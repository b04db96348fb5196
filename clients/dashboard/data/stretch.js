/** The slices of a span of history. As the stream grows, only the newest are read again. */

import { extentOf, unsettledSeconds } from "./description.js";
import { Errand } from "./errand.js";
import { from } from "./timeline.js";

/**
 * @typedef {import("./columns.js").Slice} Slice
 * @typedef {import("./description.js").Range} Range
 *
 * @typedef {object} Wish
 * @property {string} key All that is read is read afresh when this changes.
 * @property {Range} times
 * @property {number} columns
 * @property {number | null} refreshMs Null where the newest slices come another way.
 * @property {(query: import("./history.js").Between & {columns: number}) => Promise<Slice[]>} read
 */

const LEEWAY = 1.3; // by which columns may be wider or narrower than was wished
const SLACK_SECONDS = 0.01;

export class Stretch {
  /** The old ones stay until the new are whole. @type {Slice[]} */ slices = [];
  /** @type {{key: string, times: Range, seconds: number, newest: number, progress: number} | undefined} */
  #held;
  #key = "";

  /** @param {() => void} onChange */
  constructor(onChange) {
    this.errand = new Errand(onChange);
  }

  get isLoaded() {
    return this.#held?.key === this.#key;
  }

  /** Call at every redraw. @param {import("./description.js").Description} stream @param {Wish} wish */
  follow(stream, { key, times: [start, end], columns, refreshMs, read }) {
    if (key !== this.#key) this.errand.cancel();
    this.#key = key;
    const [held, seconds] = [this.#held, (end - start) / columns];
    const [, newest] = extentOf(stream);
    const progress = stream.next_index.filtered + stream.next_index.smoothed;
    const isOfUse =
      held?.key === key &&
      start >= held.times[0] - SLACK_SECONDS &&
      (end <= held.times[1] + SLACK_SECONDS || held.times[1] >= held.newest - SLACK_SECONDS) &&
      (refreshMs === null ||
        (start < held.times[1] && Math.abs(Math.log(seconds / held.seconds)) < Math.log(LEEWAY)));
    if (!isOfUse) {
      return this.errand.run(
        (signal) => read({ start, end, columns, signal }),
        (slices) => {
          this.slices = slices;
          this.#held = { key, times: [start, end], seconds, newest, progress };
        },
      );
    }
    held.times[0] = Math.max(held.times[0], start);
    this.slices = from(this.slices, start);
    const settled = Math.min(held.times[1], held.newest - unsettledSeconds(stream));
    const hasGrown = progress !== held.progress || end > held.times[1] + SLACK_SECONDS;
    if (refreshMs === null || !hasGrown || end <= settled) return;

    // In whole columns, which then fall where the old ones did.
    const last = this.slices.findLast((slice) => slice.start <= settled);
    const [first, width] = last ? [last.start, last.end - last.start] : [start, seconds];
    const count = Math.min(2 * columns, Math.ceil((end - first) / width));
    return this.errand.run(
      (signal) =>
        read({ start: first, end: Math.max(end, first + count * width), columns: count, signal }),
      (tail) => {
        const joint = Math.min(first, tail[0]?.start ?? first) + SLACK_SECONDS;
        this.slices = [
          ...this.slices.filter((slice) => slice.start + 2 * SLACK_SECONDS < joint),
          ...tail,
        ];
        this.#held = { ...held, times: [held.times[0], end], newest, progress };
      },
      refreshMs,
    );
  }

  close() {
    this.errand.cancel();
    this.slices = [];
    this.#held = undefined;
  }
}
