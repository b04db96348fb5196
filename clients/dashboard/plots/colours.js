/** From decibels to colour. */

/** @typedef {import("../data/description.js").Range} Range */

/** Evenly spaced stops of viridis (CC0), which is perceptually uniform. */
export const STOPS = `#440154 #481769 #472a7a #433d84 #3d4e8a #355e8d #2e6d8e #297b8e #23898e
  #1f978b #21a585 #2eb37c #46c06f #65cb5e #89d548 #b0dd2f #d8e219 #fde725`.split(/\s+/);

/** 256 pixels from the lowest level to the highest, as they lie in an ImageData. */
export const PALETTE = new Uint32Array(
  Uint8ClampedArray.from({ length: 4 * 256 }, (_, byte) => {
    const [shade, part] = [byte >> 2, byte & 3];
    if (part === 3) return 255;
    const place = (shade / 255) * (STOPS.length - 1);
    const of = (/** @type {number} */ stop) =>
      parseInt(STOPS[stop].slice(1 + 2 * part, 3 + 2 * part), 16);
    return of(Math.floor(place)) + (place % 1) * (of(Math.ceil(place)) - of(Math.floor(place)));
  }).buffer,
);

const ROUND_TO = 5;
const NARROWEST = 20;
const WIDEST = 80;
const HEADROOM = 25;
const MOST_SPOILED = 0.1;

/**
 * The colour bar's ends for some columns. Flagged columns have no say and the rest vote by rank,
 * so a flat or wild window can't move it far. The top leaves room for the strongest, so that an
 * event keeps its detail. It keeps `current` while that is near enough.
 * @param {import("../data/columns.js").Column[]} columns @param {Range} [current]
 * @returns {Range}
 */
export function automaticLevels(columns, current = [0, NARROWEST]) {
  const measured = columns.filter(({ extremes }) => Number.isFinite(extremes[1]));
  const clean = measured.filter(({ spoiledShare }) => spoiledShare < MOST_SPOILED);
  const votes = (clean.length ? clean : measured).map(({ extremes }) => extremes);
  if (!votes.length) return current;
  const peaks = votes.map(([, peak]) => peak);
  const top = Math.min(quantile(peaks, 1), quantile(peaks, 0.9) + HEADROOM);
  const floors = votes.filter(([, peak]) => peak > top - WIDEST).map(([floor]) => floor);
  // Not the lowest floors: a spell of suppression should look dark, not wash out the rest.
  const floor = quantile(floors, 0.4);
  const spare = Math.max(0, NARROWEST - (top - floor)) / 2;
  const [low, high] = [Math.max(top - WIDEST, floor - spare), top + spare];
  if (Math.abs(low - current[0]) < ROUND_TO && Math.abs(high - current[1]) < ROUND_TO)
    return current;
  return [ROUND_TO * Math.floor(low / ROUND_TO), ROUND_TO * Math.round(high / ROUND_TO)];
}

/** @param {number[]} values @param {number} fraction */
function quantile(values, fraction) {
  return Float64Array.from(values).sort()[Math.floor(fraction * (values.length - 1))];
}
