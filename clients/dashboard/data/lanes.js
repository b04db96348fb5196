/** Which channels each picture takes in. */

import { Lane } from "./columns.js";

/**
 * @typedef {import("./description.js").Description} Description
 * @typedef {"sides" | "stack"} Layout
 */

const MOST_STACKED = 64;

/** Those that speak for the stream: the EEG among an EEG's channels, and otherwise all. @param {Description} stream */
export function mainChannels({ channels, leads, settings }) {
  const eeg = channels.filter((_, row) => leads[row].eeg);
  return settings.preset === "eeg" && eeg.length ? eeg : channels;
}

/** The views of several channels that a stream has, the usual one first. @param {Description} stream @returns {Layout[]} */
export function layoutsOf({ channels, leads, settings }) {
  if (channels.length < 2 || settings.preset === "enf") return []; // a track is of one channel
  const sides = new Set(leads.map(({ side }) => side));
  const hasSides = settings.preset === "eeg" && sides.has("left") && sides.has("right");
  /** @type {Layout[]} */
  const stack = channels.length <= MOST_STACKED ? ["stack"] : [];
  return hasSides ? ["sides", ...stack] : stack;
}

/**
 * A lead on neither side counts on both, so that no part of the head is left out.
 * @param {Description} stream @param {Layout | null} layout @param {string} channel
 * @param {import("./columns.js").Statistic} statistic
 */
export function lanesOf(stream, layout, channel, statistic) {
  const alone = (/** @type {string} */ name) => new Lane(name, [name], statistic);
  if (layout === null) return { lanes: [alone(channel)], whole: alone(channel) };
  const main = mainChannels(stream);
  const whole = new Lane("All channels", main, statistic);
  if (layout === "stack") return { lanes: bySide(stream).map(alone), whole };
  const without = (/** @type {string} */ side) => main.filter((x) => sideOf(stream, x) !== side);
  const left = new Lane("Left", without("right"), statistic);
  return { lanes: [left, new Lane("Right", without("left"), statistic)], whole };
}

/** @param {Description} stream @param {string} channel */
export function sideOf({ channels, leads }, channel) {
  return leads[channels.indexOf(channel)]?.side ?? null;
}

/** Left, midline, right and the rest, each in the stream's order. @param {Description} stream */
export function bySide(stream) {
  return ["left", "midline", "right", null].flatMap((side) =>
    stream.channels.filter((name) => sideOf(stream, name) === side),
  );
}
