/** From a timeline's items to the arrays that a line plot takes. */

/**
 * The times, then one series per reader, with a break wherever time is not covered.
 * @template {import("../data/columns.js").Timed} Item
 * @param {Item[]} items
 * @param {((item: Item, n: number, items: Item[]) => number | null | undefined)[]} readers
 */
export function seriesOf(items, readers) {
  /** @type {(number | null)[][]} */
  const [times, ...series] = [[], ...readers.map(() => [])];
  items.forEach((item, n) => {
    const previous = items[n - 1];
    if (previous && item.start - previous.end > (item.end - item.start) / 4) {
      times.push((previous.time + item.time) / 2);
      for (const values of series) values.push(null);
    }
    times.push(item.time);
    readers.forEach((read, which) => series[which].push(finiteOrNull(read(item, n, items))));
  });
  return [times, ...series];
}

/** @param {number | null | undefined} value */
export function finiteOrNull(value) {
  return typeof value === "number" && Number.isFinite(value) ? value : null;
}
