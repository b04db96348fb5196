/** The large current numbers. */

import { el, setList } from "../app/dom.js";
import { NONE, decibel, fixed, words } from "../app/format.js";
import { binWidth } from "../data/description.js";
import { isInSuppression, isSpoiled } from "../data/samples.js";
import { decimalsOf } from "../plots/chart.js";

/**
 * @typedef {import("../data/description.js").Description} Description
 * @typedef {[label: string, value: string, unit?: string, detail?: string, isDoubtful?: boolean]} Reading
 */

/**
 * A number that is not current is not shown at all.
 * @param {HTMLElement} list @param {Description} stream @param {import("../data/feed.js").Feed} feed
 * @param {boolean} isLive @param {number} [most]
 */
export function renderReadings(list, stream, feed, isLive, most) {
  const readings =
    stream.settings.preset === "enf"
      ? ofHum(isLive ? feed.latestPoint : undefined)
      : ofFeatures(stream, isLive ? feed.latest : undefined);
  list.classList.toggle("doubtful", isLive && feed.latest !== undefined && isSpoiled(feed.latest));
  setList(list, readings.slice(0, most), ([label, value, unit = "", detail = "", isDoubtful]) => {
    const isKnown = value !== NONE;
    const number = el("dd", { class: "value" }, value, el("small", {}, isKnown ? unit : ""));
    const note = el("dd", { class: "detail" }, isKnown ? detail : "");
    const look = isKnown && !isDoubtful ? "" : "doubtful";
    return el("div", { class: look }, el("dt", {}, label), number, note);
  });
}

/** @param {Description} stream @param {import("../data/samples.js").Column} [column] @returns {Reading[]} */
function ofFeatures(stream, column) {
  const { features = {}, flags = [] } = column ?? {};
  const digits = decimalsOf(binWidth(stream.freqs));
  /** @type {(name: string) => Reading} */
  const powerIn = (name) => {
    const [value, lower, upper] = ["", "_lower", "_upper"].map((end) =>
      decibel(features[`${name}_power${end}`]),
    );
    const label = name === "total" ? "Total power" : `${name} power`;
    return [label, fixed(value, 1), "dB", between(lower, upper, 1)];
  };
  /** @type {Reading} */
  const peak = ["Peak frequency", fixed(features.peak_frequency, digits), "Hz"];
  /** @type {Reading} */
  const quality = ["Signal quality", percent(features.quality), "%", flags.map(words).join(", ")];
  if (stream.settings.preset !== "eeg") {
    return [
      peak,
      powerIn("total"),
      quality,
      ...Object.keys(stream.settings.bands).slice(0, 3).map(powerIn),
    ];
  }
  const isSuppressed = column !== undefined && isInSuppression(column);
  const edgeDetail = isSuppressed
    ? "unsure: suppression"
    : between(features.spectral_edge_lower, features.spectral_edge_upper, 1);
  return [
    ["Spectral edge", fixed(features.spectral_edge, 1), "Hz", edgeDetail, isSuppressed],
    ["Suppression", percent(features.suppression_ratio), "%", "of the last minute"],
    peak,
    quality,
    powerIn("total"),
    ["Alpha / delta", fixed(features.alpha_delta_ratio, 2)],
  ];
}

/** @param {import("../data/samples.js").Point | undefined} point @returns {Reading[]} */
function ofHum(point) {
  const { frequency = null, lower = null, upper = null, mains = null, snr = [] } = point ?? {};
  const isLocked = frequency !== null && mains !== null;
  const offset = (/** @type {number | null} */ hertz) =>
    isLocked && hertz ? 1000 * (hertz - mains) : null;
  const strongest = Math.max(...snr.map((level) => level ?? -Infinity));
  const lock = isLocked ? "Locked" : "No hum";
  return [
    ["Mains frequency", fixed(frequency, 3), "Hz"],
    ["Deviation", fixed(offset(frequency), 1), "mHz", between(offset(lower), offset(upper), 1)],
    ["Tracker", point ? lock : NONE, "", isLocked ? `${mains} Hz grid` : ""],
    [
      "Best SNR",
      fixed(isLocked ? strongest : null),
      "dB",
      `harmonic ${snr.indexOf(strongest) + 1}`,
    ],
  ];
}

/** @param {number | null | undefined} fraction */
function percent(fraction) {
  return fixed(100 * (fraction ?? NaN));
}

/** @param {number | null} lower @param {number | null} upper @param {number} digits */
function between(lower, upper, digits) {
  return lower === null || upper === null
    ? ""
    : `${fixed(lower, digits)} to ${fixed(upper, digits)}`;
}
