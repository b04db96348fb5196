/** What a link asks for, made to fit the stream. */

import { binWidth, hopOf, visibleBand } from "./description.js";
import { layoutsOf } from "./lanes.js";
import { timesOf } from "./viewport.js";

/**
 * @typedef {import("./description.js").Description} Description
 * @typedef {import("./description.js").Range} Range
 *
 * @typedef {object} Selection
 * @property {import("./lanes.js").Layout | null} layout Null is one channel alone.
 * @property {string[]} channels
 * @property {string[]} features
 * @property {Range} band
 * @property {Range} times
 * @property {Range} extent All that history holds.
 * @property {number | "all"} span
 * @property {boolean} isFine Whether each window has a column of its own.
 * @property {number} columns How many there are otherwise.
 * @property {import("./columns.js").Statistic} statistic
 * @property {boolean} compare
 * @property {boolean} showsEdge
 */

const MOST_WINDOWS = 1800;
const FEWEST_COLUMNS = 60;
const MOST_VALUES = 1_900_000;
const PIXELS_PER_COLUMN = 1.5;
const FEATURES = `total_power peak_frequency quality spectral_edge suppression_ratio
  alpha_delta_ratio aeeg_low aeeg_high asymmetry enf`.split(/\s+/);

/**
 * @param {Description} stream @param {import("../app/link.js").View} view @param {Range} extent
 * @param {number | "all"} usualSpan @param {number} pixels The picture's width.
 * @returns {Selection}
 */
export function selectionOf(stream, view, extent, usualSpan, pixels) {
  const compare = view.compare && stream.settings.estimator !== "multitaper";
  const named = stream.channels.find((name) => name === view.channel);
  const layouts = named !== undefined || compare ? [] : layoutsOf(stream);
  const layout = layouts.find((each) => each === view.layout) ?? layouts[0] ?? null;
  const channels = layout ? stream.channels : [named ?? stream.channels[0]];
  const features = featuresOf(stream, layout === null);
  const band = visibleBand(stream, view.band);
  const span = view.span ?? usualSpan;
  const times = timesOf(span, view.end, extent);

  const bins = 1 + (band[1] - band[0]) / binWidth(stream.freqs);
  const values = channels.length * (bins * (compare ? 2 : 1) + 3 * features.length);
  const affordable = Math.max(FEWEST_COLUMNS, Math.floor(MOST_VALUES / values));
  const windows = (times[1] - times[0]) / hopOf(stream);
  const isFine = windows <= Math.min(MOST_WINDOWS, affordable) + 0.5;
  const columns = Math.min(
    affordable,
    Math.max(FEWEST_COLUMNS, Math.round(pixels / PIXELS_PER_COLUMN)),
  );
  const isLong = !isFine || windows > pixels;
  return {
    ...{ layout, channels, features, band, times, extent, span, isFine, columns, compare },
    statistic: view.statistic ?? (isLong ? "max" : "mean"),
    // Over a night the line would hide the very events that the picture is for.
    showsEdge: stream.settings.preset === "eeg" && (view.edge ? view.edge === "on" : !isLong),
  };
}

/** @param {Description} stream @param {boolean} isAlone Only one channel has intervals. */
function featuresOf({ settings }, isAlone) {
  const powers = Object.keys(settings.bands).map((name) => `${name}_power`);
  if (!isAlone) return settings.preset === "eeg" ? FEATURES : [...FEATURES, ...powers];
  const ranged = [...powers, "total_power", "spectral_edge"];
  return [...FEATURES, ...powers, ...ranged.flatMap((name) => [`${name}_lower`, `${name}_upper`])];
}
