/** Reading what a stream has already produced, over REST. */

import { binWidth, hopOf, routeOf } from "./description.js";
import { toColumn, toPoint } from "./samples.js";

/**
 * @typedef {import("../connection.js").Connection} Connection
 * @typedef {import("../connection.js").Query} Query
 * @typedef {import("./description.js").Description} Description
 */

const PAGE_ITEMS = 1000;

/**
 * @param {Connection} connection @param {Description} stream
 * @param {Query & {step: number}} query @param {AbortSignal} signal
 */
export async function* readColumns(connection, stream, query, signal) {
  for await (const page of pages(connection, stream, "frames", query, signal)) {
    if (page.unit !== stream.unit) continue; // its decibels mean something else
    const width = binWidth(page.freqs);
    const sameWindow = page.freqs.length < 2 || Math.abs(width / binWidth(stream.freqs) - 1) < 1e-6;
    const hop = sameWindow ? hopOf(stream) : 1 / width;
    for (const frame of page.frames) yield toColumn(frame, page.freqs, hop, query.step);
  }
}

/**
 * @param {Connection} connection @param {Description} stream
 * @param {Query & {step: number}} query @param {AbortSignal} signal
 */
export async function* readPoints(connection, stream, query, signal) {
  for await (const page of pages(connection, stream, "enf", query, signal)) {
    for (const point of page.points) yield toPoint(point, query.step);
  }
}

/**
 * @param {Connection} connection @param {Description} stream
 * @param {"frames" | "enf"} route @param {Query} query @param {AbortSignal} signal
 */
async function* pages(connection, stream, route, query, signal) {
  let since = query.since ?? 0;
  for (;;) {
    const asked = { ...query, since, limit: PAGE_ITEMS };
    const page = await (await connection.fetch(routeOf(stream, route), asked, signal)).json();
    if (!(page.frames ?? page.points).length) return;
    yield page;
    since = page.next;
  }
}
