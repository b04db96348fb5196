/** The large current numbers. */

import { el, setList } from "../app/dom.js";
import { NONE, decibel, fixed, words } from "../app/format.js";
import { binWidth } from "../data/description.js";
import { decimalsOf } from "../plots/chart.js";

/**
 * @typedef {import("../data/description.js").Description} Description
 * @typedef {import("../data/columns.js").Column} Column
 * @typedef {import("../data/columns.js").Point} Point
 * @typedef {[label: string, value: string, unit?: string, detail?: string, isDoubtful?: boolean]} Reading
 */

const BRIEF_LABELS = new Map([
  ["Spectral edge", "Edge"],
  ["Peak frequency", "Peak"],
  ["Signal quality", "Quality"],
  ["Mains frequency", "Mains"],
]);

/**
 * Dashes where there is no column or point, as when it would not be current.
 * @param {HTMLElement} list @param {Description} stream
 * @param {{column?: Column, point?: Point}} source @param {boolean} [isBrief] For a card.
 */
export function renderReadings(list, stream, { column, point }, isBrief = false) {
  const readings = stream.settings.preset === "enf" ? ofHum(point) : ofFeatures(stream, column);
  list.classList.toggle("doubtful", column?.isSpoiled ?? false);
  setList(
    list,
    readings.slice(0, isBrief ? 4 : undefined),
    ([label, value, unit = "", detail = "", isDoubtful]) => {
      const isKnown = value !== NONE;
      const number = el("dd", { class: "value" }, value, el("small", {}, isKnown ? unit : ""));
      const note = el("dd", { class: "detail" }, isKnown ? detail : "");
      const look = isKnown && !isDoubtful ? "" : "doubtful";
      return el(
        "div",
        { class: look },
        el("dt", { title: label }, (isBrief && BRIEF_LABELS.get(label)) || label),
        number,
        note,
      );
    },
  );
}

/** @param {Description} stream @param {Column} [column] @returns {Reading[]} */
function ofFeatures(stream, column) {
  const feature = (/** @type {string} */ name) => column?.feature(name) ?? null;
  const isPooled = column !== undefined && column.channelCount > 1;
  const digits = decimalsOf(binWidth(stream.freqs));
  /** @type {(name: string) => Reading} */
  const powerIn = (name) => {
    const [value, lower, upper] = ["", "_lower", "_upper"].map((end) =>
      decibel(feature(`${name}_power${end}`)),
    );
    const label = name === "total" ? "Total power" : `${name} power`;
    return [label, fixed(value, 1), "dB", between(lower, upper, 1)];
  };
  /** @type {Reading} */
  const peak = ["Peak frequency", fixed(feature("peak_frequency"), digits), "Hz"];
  /** @type {Reading} */
  const quality = [
    "Signal quality",
    percent(feature("quality")),
    "%",
    faultsOf(column) || (isPooled ? "worst lead" : ""),
  ];
  if (stream.settings.preset !== "eeg") {
    return [
      peak,
      powerIn("total"),
      quality,
      ...Object.keys(stream.settings.bands).slice(0, 3).map(powerIn),
    ];
  }
  const isSuppressed = column?.isInSuppression ?? false;
  const edgeDetail = isSuppressed
    ? "unsure: suppression"
    : isPooled
      ? "median lead"
      : between(feature("spectral_edge_lower"), feature("spectral_edge_upper"), 1);
  return [
    ["Spectral edge", fixed(feature("spectral_edge"), 1), "Hz", edgeDetail, isSuppressed],
    [
      "Suppression",
      percent(feature("suppression_ratio")),
      "%",
      isPooled ? "median lead" : "of the last minute",
    ],
    peak,
    quality,
    powerIn("total"),
    ["Alpha / delta", fixed(feature("alpha_delta_ratio"), 2)],
  ];
}

/** Such as "2 of 3 leads unusable". @param {Column} [column] */
export function faultsOf(column) {
  if (!column) return "";
  const [dead, all] = [column.deadChannels, column.channelCount];
  if (all === 1 || !dead.length) return column.flags.map(words).join(", ");
  return dead.length === 1 ? `${dead[0]} unusable` : `${dead.length} of ${all} leads unusable`;
}

/** @param {Point | undefined} point @returns {Reading[]} */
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
