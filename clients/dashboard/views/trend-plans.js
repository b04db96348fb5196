/** Which trends each kind of stream and layout gets. */

import { decibel, powerUnit, words } from "../app/format.js";

/**
 * @typedef {import("../data/columns.js").Column} Column
 * @typedef {import("../data/columns.js").Point} Point
 * @typedef {import("../plots/trend.js").TrendPlan<Column>} ColumnPlan
 * @typedef {import("../plots/trend.js").Line<Column>} Line
 */

const SERIES_COLOURS = 6;

/** @param {import("../data/description.js").Description} stream @param {import("../data/lanes.js").Layout | null} layout @returns {ColumnPlan[]} */
export function featurePlans({ settings, unit, leads }, layout) {
  if (settings.preset === "enf") return [];
  const suppression = percentages("Suppression and quality", [
    percentage("Signal quality", "muted", (column) => column.feature("quality")),
    percentage("Suppression ratio", "accent", (column) => column.shown("suppression_ratio")),
  ]);
  if (layout === "sides") {
    const asymmetry = percentages("Asymmetry", [
      percentage("Mean of mirrored leads", "series-1", (column) => column.shown("asymmetry")),
    ]);
    return [AEEG_PLAN, ...(leads.some(({ mirror }) => mirror) ? [asymmetry] : []), suppression];
  }
  if (layout === "stack" && settings.preset === "eeg") return [suppression];
  const power = powerPlan(Object.keys(settings.bands), unit);
  if (settings.preset === "eeg") return [power, suppression];
  if (layout === "stack") return [power];
  /** @type {Line} */
  const peak = {
    label: "Peak",
    colour: "accent",
    value: (column) => column.feature("peak_frequency"),
  };
  return [power, { title: "Peak frequency", unit: "Hz", leastRange: 2, lines: [peak] }];
}

/** Linear to 10 µV and logarithmic above, as on a bedside monitor. @type {ColumnPlan} */
const AEEG_PLAN = {
  title: "aEEG",
  unit: "µV",
  leastRange: 0,
  range: [0, 2.7],
  warp: { place: (value) => (value < 10 ? value / 10 : Math.log10(value)), ticks: [0, 10, 100] },
  lines: ["Left", "Right"].map((label, lane) => ({
    label,
    colour: label.toLowerCase(),
    lane,
    lower: (column) => column.feature("aeeg_low"),
    upper: (column) => column.shown("aeeg_high"),
  })),
};

/** @type {import("../plots/trend.js").TrendPlan<Point>} */
export const TRACK_PLAN = {
  title: "Deviation from the nominal frequency",
  unit: "mHz",
  leastRange: 20,
  lines: [trackLine("smoothed", "accent"), trackLine("filtered", "filtered")],
};

/** @param {string[]} bands @param {string | null} unit @returns {ColumnPlan} */
function powerPlan(bands, unit) {
  return {
    title: bands.length ? "Band power" : "Total power",
    unit: powerUnit(unit),
    leastRange: 10,
    lines: (bands.length ? bands : ["total"]).map((name, n) => ({
      label: words(name),
      colour: `series-${(n % SERIES_COLOURS) + 1}`,
      value: (column) => decibel(column.shown(`${name}_power`)),
      lower: (column) => decibel(column.feature(`${name}_power_lower`)),
      upper: (column) => decibel(column.feature(`${name}_power_upper`)),
    })),
  };
}

/** @param {string} title @param {Line[]} lines @returns {ColumnPlan} */
function percentages(title, lines) {
  return { title, unit: "%", leastRange: 100, range: [-4, 104], lines };
}

/** @param {string} label @param {string} colour @param {(column: Column) => number | null} read @returns {Line} */
function percentage(label, colour, read) {
  return { label, colour, value: (column) => 100 * (read(column) ?? NaN) };
}

/** @param {import("../data/columns.js").Kind} kind @param {string} colour */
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
