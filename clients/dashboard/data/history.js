/** Reading what a stream has already produced, over REST. */

import { sliceOfFrame, toPoint } from "./columns.js";
import { binWidth, hopOf, routeOf, unsettledSeconds } from "./description.js";
import { overlay } from "./timeline.js";

/**
 * @typedef {import("../client/index.js").Client} Client
 * @typedef {import("./columns.js").Slice} Slice
 * @typedef {import("./description.js").Description} Description
 * @typedef {{start: number, end: number, signal: AbortSignal}} Between
 * @typedef {import("../client/index.js").Selection & Between} Query
 */

/** The one channel of a thumbnail. */
export const POOLED = "All channels";

/** They go one at a time, or a ward's would hold up the service's analysis. @type {Promise<unknown>} */
let lastThumbnail = Promise.resolve();

/**
 * @param {Client} client @param {Description} stream
 * @param {Query & {columns: number, statistic: import("./columns.js").Statistic}} query
 * @returns {Promise<Slice[]>}
 */
export async function readSummary(client, stream, query) {
  const summary = await client.summary(stream.name, query);
  const { times, seconds, channels, freqs, psd, windows, features } = summary;
  if (summary.unit !== stream.unit) return []; // its decibels mean something else
  const flags = Object.entries(summary.flags);
  return times.flatMap((time, n) => {
    if (!windows[n].some(Boolean)) return [];
    return {
      ...timing(stream, time, seconds),
      channels,
      freqs,
      spectra: { psd: psd[n] },
      flags: (row) => flags.flatMap(([flag, all]) => (all?.[n][row] ? [[flag, all[n][row]]] : [])),
      feature: (name, over) => features[name]?.[over][n],
    };
  });
}

/**
 * The peak of several channels, which the service takes so that a ward stays small.
 * @param {Client} client @param {Description} stream
 * @param {Between & {channel?: string[], columns: number}} query @returns {Promise<Slice[]>}
 */
export async function readThumbnail(client, stream, { signal, ...query }) {
  const asked = lastThumbnail.then(() => client.fetch(routeOf(stream, "thumbnail"), query, signal));
  lastThumbnail = asked.catch(() => {});
  const response = await asked;
  /** @type {{times: number[], seconds: number, unit: string | null, freqs: number[], levels: (number | null)[][]}} */
  const { times, seconds, unit, freqs, levels } = await response.json();
  return (unit === stream.unit ? times : []).map((time, n) => ({
    ...timing(stream, time, seconds),
    channels: [POOLED],
    freqs,
    spectra: { psd: [Float32Array.from(levels[n], (level) => 10 ** ((level ?? NaN) / 10))] },
    flags: () => (levels[n].every((level) => level === null) ? [["gap", 1]] : []),
    feature: () => undefined,
  }));
}

/** Smoothed windows, with what summaries lack. @param {Client} client @param {Description} stream @param {Query} query */
export async function readFrames(client, stream, query) {
  /** @type {Slice[]} */
  const slices = [];
  for await (const page of client.frames(stream.name, query)) {
    if (page.unit !== stream.unit) continue;
    const width = binWidth(page.freqs);
    const sameWindow = page.freqs.length < 2 || Math.abs(width / binWidth(stream.freqs) - 1) < 1e-6;
    const hop = sameWindow ? hopOf(stream) : 1 / width;
    slices.push(...page.frames.map((frame) => sliceOfFrame(frame, page, hop)));
  }
  return slices.sort((a, b) => a.time - b.time);
}

/** One channel's mains track. @param {Client} client @param {Description} stream @param {Between & {channels: string[]}} query */
export async function readPoints(client, stream, query) {
  /** @param {import("./columns.js").Kind} kind @param {number} start */
  const read = async (kind, start) => {
    const points = [];
    for await (const page of client.enf(stream.name, { ...query, kind, start })) {
      points.push(...page.points.map((point) => toPoint(point, 0)));
    }
    return points.sort((a, b) => a.time - b.time);
  };
  const recent = Math.max(query.start, query.end - unsettledSeconds(stream));
  return overlay(await read("filtered", recent), await read("smoothed", query.start));
}

/**
 * When the power was highest, on any of some channels.
 * @param {Client} client @param {Description} stream @param {Query} query
 */
export async function readStrongest(client, stream, query) {
  const { times, features } = await client.summary(stream.name, {
    ...query,
    band: [stream.freqs[0], stream.freqs[0]],
    features: ["total_power"],
    columns: 1000,
  });
  const powers = (features.total_power?.max ?? []).map((all) => Math.max(...all.filter(Boolean)));
  const most = Math.max(0, ...powers);
  return most ? times[powers.indexOf(most)] : undefined;
}

/** @param {Description} stream @param {number} time @param {number} seconds @returns {import("./columns.js").Timed} */
function timing(stream, time, seconds) {
  const { filtered, smoothed } = stream.next_index;
  const hop = hopOf(stream);
  const lastFinal = (stream.last_time ?? Infinity) - (filtered - smoothed - 0.5) * hop;
  return {
    kind: filtered > smoothed && time > lastFinal ? "filtered" : "smoothed",
    time,
    start: time - seconds / 2,
    end: time + seconds / 2,
    isWide: seconds > 1.01 * hop,
  };
}
