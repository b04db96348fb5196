/**
 * Columns or points in order, one per index, the smoothed one taking the filtered one's place.
 * Trimming to the span on show is what keeps a page's memory flat.
 * @template {import("./samples.js").Timed} T
 */
export class Timeline {
  /** @type {T[]} */ items = [];

  /** @param {number} step One smoothed item is kept in this many. */
  constructor(step = 1) {
    this.step = step;
  }

  /** @param {T} item */
  add(item) {
    const before = this.items.findLastIndex((held) => held.index <= item.index);
    const held = this.items[before];
    if (held?.index !== item.index) this.items.splice(before + 1, 0, item);
    else if (held.kind === "filtered") this.items[before] = item;
  }

  /** Thin the items, and drop those outside a range of time. @param {number} start @param {number} end */
  trim(start, end) {
    /** @type {T[]} */
    const kept = [];
    const newest = this.items.at(-1);
    const lastFinal = this.items.findLast(({ kind }) => kind === "smoothed")?.index ?? -1;
    for (const item of this.items) {
      if (item.end <= start || item.start >= end) continue;
      if (item.kind === "filtered" && item.index < lastFinal) continue; // its successor was thinned out
      // A new run may go back in time, as when a file is played again. The later run wins.
      while (kept.length && kept[kept.length - 1].time >= item.time) kept.pop();
      const previous = kept.at(-1);
      const isNear = previous?.run === item.run && item.index - previous.index < this.step;
      if (isNear && item.kind === "smoothed" && item !== newest) {
        previous.end = Math.max(previous.end, item.end);
        continue;
      }
      if (previous) previous.end = Math.min(previous.end, item.start);
      kept.push(item);
    }
    this.items = kept;
  }

  /** The item that covers an instant. @param {number} time */
  at(time) {
    const item = this.items.findLast(({ start }) => start <= time);
    return item && time <= item.end + 1e-3 ? item : undefined;
  }
}
