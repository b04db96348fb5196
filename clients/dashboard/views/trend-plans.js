/** Which trends each kind of stream gets. */

import { decibel, powerUnit, words } from "../app/format.js";

/**
 * @typedef {import("../data/samples.js").Column} Column
 * @typedef {import("../data/samples.js").Point} Point
 * @typedef {import("../plots/trend.js").TrendPlan<Column>} ColumnPlan
 * @typedef {import("../plots/trend.js").Line<Column>} Line
 */

const SERIES_COLOURS = 6;

/** @param {import("../data/description.js").Description} stream @returns {ColumnPlan[]} */
export function featurePlans({ settings, unit }) {
  if (settings.preset === "enf") return [];
  const bands = Object.keys(settings.bands);
  /** @type {ColumnPlan} */
  const power = {
    title: bands.length ? "Band power" : "Total power",
    unit: powerUnit(unit),
    leastRange: 10,
    lines: (bands.length ? bands : ["total"]).map((name, n) => ({
      label: words(name),
      colour: `series-${(n % SERIES_COLOURS) + 1}`,
      value: ({ features }) => decibel(features[`${name}_power`]),
      lower: ({ features }) => decibel(features[`${name}_power_lower`]),
      upper: ({ features }) => decibel(features[`${name}_power_upper`]),
    })),
  };
  if (settings.preset === "eeg") {
    const lines = [
      percentage("Signal quality", "quality", "muted"),
      percentage("Suppression ratio", "suppression_ratio", "accent"),
    ];
    return [
      power,
      { title: "Suppression and quality", unit: "%", leastRange: 100, range: [-4, 104], lines },
    ];
  }
  /** @type {Line} */
  const peak = {
    label: "Peak",
    colour: "accent",
    value: ({ features }) => features.peak_frequency,
  };
  return [power, { title: "Peak frequency", unit: "Hz", leastRange: 2, lines: [peak] }];
}

/** @type {import("../plots/trend.js").TrendPlan<Point>} */
export const TRACK_PLAN = {
  title: "Deviation from the nominal frequency",
  unit: "mHz",
  leastRange: 20,
  lines: [trackLine("smoothed", "accent"), trackLine("filtered", "filtered")],
};

/** @param {string} label @param {string} feature @param {string} colour @returns {Line} */
function percentage(label, feature, colour) {
  return { label, colour, value: ({ features }) => 100 * (features[feature] ?? NaN) };
}

/** @param {import("../connection.js").Kind} kind @param {string} colour */
function trackLine(kind, colour) {
  /** @param {"frequency" | "lower" | "upper"} field @returns {import("../plots/trend.js").Reader<Point>} */
  const deviation = (field) => (point, n, points) => {
    // The filtered line starts from the last smoothed point, so that the join isn't a gap.
    const isDrawn = point.kind === kind || (kind === "filtered" && points[n + 1]?.kind === kind);
    return isDrawn ? 1000 * ((point[field] ?? NaN) - (point.mains ?? NaN)) : null;
  };
  const [value, lower, upper] = [deviation("frequency"), deviation("lower"), deviation("upper")];
  return { label: words(kind), colour, value, lower, upper };
}
