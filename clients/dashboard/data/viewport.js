/** Which times are on show, and the changes to a link that move them. */

import { SPAN_LIMITS } from "../app/link.js";
import { extentOf, hasSamples, hopOf } from "./description.js";

/**
 * @typedef {import("./description.js").Range} Range
 * @typedef {Partial<import("../app/link.js").View>} Change
 */

const WINDOWS_AROUND_AN_EVENT = 150;

/** @param {number | "all"} span @param {number | null} end @param {Range} extent @returns {Range} */
export function timesOf(span, end, [oldest, newest]) {
  const right = end ?? newest;
  return [right - (span === "all" ? Math.max(SPAN_LIMITS[0], right - oldest) : span), right];
}

/** As near to some times as history allows. At its newest, the view follows the stream. @param {Range} times @param {Range} extent @returns {Change} */
export function showing([start, end], [oldest, newest]) {
  const span = Math.max(SPAN_LIMITS[0], Math.min(SPAN_LIMITS[1], end - start));
  const right = Math.max(end, oldest + span);
  return { span: rounded(span), end: right >= newest - span / 1000 ? null : rounded(right) };
}

/**
 * With `anchor` kept at its place in the picture. Zooming out ends at the whole recording.
 * @param {Range} times @param {number} factor @param {number} anchor @param {Range} extent @returns {Range}
 */
export function zoomed([start, end], factor, anchor, [oldest, newest]) {
  const longest = Math.max(end - start, newest - oldest);
  const span = Math.max(SPAN_LIMITS[0], Math.min(longest, factor * (end - start)));
  const left = anchor - (span * (anchor - start)) / (end - start);
  return [left, left + span];
}

/** @param {number} time @param {number} span @param {Range} extent */
export function centredOn(time, span, extent) {
  return showing([time - span / 2, time + span / 2], extent);
}

/**
 * To an instant, close enough to see each window, with its trace.
 * @param {import("./description.js").Description} stream @param {number} time @param {string | null} [channel]
 * @returns {Change}
 */
export function visiting(stream, time, channel) {
  const extent = extentOf(stream);
  const cursor = Math.max(extent[0], Math.min(extent[1], time));
  const span = Math.min(
    WINDOWS_AROUND_AN_EVENT * hopOf(stream),
    Math.max(60, extent[1] - extent[0]),
  );
  return {
    ...(channel ? { channel } : {}),
    ...centredOn(cursor, span, extent),
    cursor: rounded(cursor),
    trace: hasSamples(stream),
  };
}

/** To the millisecond, which keeps a link short. @param {number} seconds */
export function rounded(seconds) {
  return Math.round(1000 * seconds) / 1000;
}
