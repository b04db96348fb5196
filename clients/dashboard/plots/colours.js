/** From decibels to colour. */

import { hasNoSignal, isSpoiled } from "../data/samples.js";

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

/**
 * The colour bar's ends for some columns. Flagged columns have no say and the rest vote by rank,
 * so a flat or wild window can't move it. It keeps `current` while that is near enough.
 * @param {import("../data/samples.js").Column[]} columns @param {Range} [current]
 * @returns {Range}
 */
export function automaticLevels(columns, current = [0, NARROWEST]) {
  const measured = columns.filter((column) => !hasNoSignal(column) && Number.isFinite(column.peak));
  const clean = measured.filter((column) => !isSpoiled(column));
  const voters = clean.length ? clean : measured;
  if (!voters.length) return current;
  const top = quantile(
    voters.map(({ peak }) => peak),
    0.9,
  );
  const audible = voters.filter(({ peak }) => peak > top - WIDEST);
  // Not the lowest floors: a spell of suppression should look dark, not wash out the rest.
  const floor = quantile(
    audible.map((column) => column.floor),
    0.4,
  );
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
