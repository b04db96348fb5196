/** Slices or points in order of time. Each change makes a new list, so the plots know to draw again. */

/** @typedef {import("./columns.js").Timed} Timed */

const SLACK_SECONDS = 1e-3;

/**
 * A smoothed item takes the filtered one's place, and a later run's takes an earlier one's.
 * @template {Timed} T @param {T[]} items @param {T} item
 */
export function withItem(items, item) {
  const before = items.findLastIndex(({ start }) => start <= item.time);
  const held = items[before];
  if (!held || item.time >= held.end) return items.toSpliced(before + 1, 0, item);
  const isNewer = held.index === item.index ? item.kind === "smoothed" : true;
  return isNewer ? items.with(before, item) : items;
}

/** This is what keeps a page's memory flat. @template {Timed} T @param {T[]} items @param {number} start */
export function from(items, start) {
  return items[0]?.end < start ? items.filter(({ end }) => end >= start) : items;
}

/** @template {Timed} T @param {T[]} under @param {T[]} over It replaces the times that it spans. */
export function overlay(under, over) {
  if (!over.length) return under;
  const [start, end] = [over[0].start, over[over.length - 1].end];
  return [...under.filter((x) => x.time < start), ...over, ...under.filter((x) => x.time > end)];
}

/** The item that covers an instant. @template {Timed} T @param {T[]} items @param {number} time */
export function itemAt(items, time) {
  const item = items.findLast(({ start }) => start <= time);
  return item && time <= item.end + SLACK_SECONDS ? item : undefined;
}

/** @template {Timed} T @param {T[]} items @param {[number, number]} times */
export function within(items, [start, end]) {
  return items.filter(
    (item) => item.end > start + SLACK_SECONDS && item.start < end - SLACK_SECONDS,
  );
}
