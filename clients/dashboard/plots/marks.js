/** What is drawn on and around a spectrogram's pixels. Sizes are in canvas pixels. */

import { fixed } from "../app/format.js";
import { hasNoSignal, isSpoiled } from "../data/samples.js";
import { decimalsOf, roundStep } from "./chart.js";
import { STOPS } from "./colours.js";

/**
 * @typedef {import("../vendor/uplot/uPlot.esm.js")} Plot
 * @typedef {import("./chart.js").Look} Look
 * @typedef {import("../data/samples.js").Column} Column
 */

/** Each flag's colour in the strip above the picture, gravest first. */
export const FLAG_COLOURS = new Map([
  ["gap", "flag-absent"],
  ["flat", "flag-absent"],
  ["clipped", "flag-spoiled"],
  ["artefact", "flag-spoiled"],
  ["mains", "flag-minor"],
  ["bridged", "flag-minor"],
]);

/** Hatch the windows that can't be trusted, and mark every flagged one in a strip. @param {Plot} plot @param {Look} look @param {Column[]} columns */
export function drawFlags(plot, look, columns) {
  const { ctx, bbox } = plot;
  const rem = look.rem * devicePixelRatio;
  const absent = hatching(ctx, rem, look.colour("well"), look.colour("flag-absent"));
  const spoiled = hatching(ctx, rem, "#0000", "#fff9");
  for (const column of columns) {
    const flag = [...FLAG_COLOURS].find(([name]) => column.flags.includes(name));
    const left = xOf(plot, column.start);
    if (!flag || left >= bbox.left + bbox.width) continue;
    const width = Math.max(1, xOf(plot, column.end) - left);
    ctx.fillStyle = look.colour(flag[1]);
    ctx.fillRect(left, Math.round(bbox.top - 0.35 * rem), width, Math.round(0.25 * rem));
    if (!hasNoSignal(column) && !isSpoiled(column)) continue;
    ctx.fillStyle = hasNoSignal(column) ? absent : spoiled;
    ctx.fillRect(left, bbox.top, width, bbox.height);
  }
}

/** Where the final, smoothed columns end and the filtered ones begin. @param {Plot} plot @param {Look} look @param {Column[]} columns */
export function drawBoundary(plot, look, columns) {
  const first = columns.find(({ kind }) => kind === "filtered");
  if (!first) return;
  const { ctx, bbox } = plot;
  const rem = look.rem * devicePixelRatio;
  const x = xOf(plot, first.start);
  const thickness = Math.max(1, Math.round(rem / 12));
  ctx.fillStyle = "#fff";
  for (let y = 0; y < bbox.height; y += 0.5 * rem) {
    ctx.fillRect(x, bbox.top + y, thickness, Math.min(0.3 * rem, bbox.height - y));
  }
  ctx.font = look.font(devicePixelRatio);
  ctx.textBaseline = "middle";
  ctx.fillStyle = look.colour("filtered");
  ctx.fillRect(x, bbox.top - 1.3 * rem, thickness, 1.3 * rem);
  ctx.textAlign = "left";
  ctx.fillText("filtered", x + 0.4 * rem, bbox.top - 0.85 * rem);
  if (columns[0] === first || x - bbox.left < 3 * rem) return;
  ctx.fillStyle = look.colour("muted");
  ctx.textAlign = "right";
  ctx.fillText("smoothed", x - 0.35 * rem, bbox.top - 0.85 * rem);
}

/** @param {Plot} plot @param {Look} look @param {[number, number]} levels @param {string} unit */
export function drawColourBar({ ctx, bbox }, look, [low, high], unit) {
  const rem = look.rem * devicePixelRatio;
  const [left, bottom] = [bbox.left + bbox.width + 0.6 * rem, bbox.top + bbox.height];
  const gradient = ctx.createLinearGradient(0, bottom, 0, bbox.top);
  STOPS.forEach((colour, n) => gradient.addColorStop(n / (STOPS.length - 1), colour));
  ctx.fillStyle = gradient;
  ctx.fillRect(left, bbox.top, 0.6 * rem, bbox.height);

  ctx.font = look.font(devicePixelRatio);
  ctx.fillStyle = look.colour("muted");
  ctx.textBaseline = "middle";
  ctx.textAlign = "left";
  const step = roundStep((high - low) / Math.max(2, Math.min(9, bbox.height / (1.5 * rem))));
  for (let tick = Math.ceil(low / step); tick * step <= high; tick++) {
    const y = bottom - (bbox.height * (tick * step - low)) / (high - low);
    ctx.fillText(fixed(tick * step, decimalsOf(step)), left + 0.9 * rem, y);
  }
  ctx.save();
  ctx.translate(left + 3.4 * rem, bbox.top + bbox.height / 2);
  ctx.rotate(-Math.PI / 2);
  ctx.textAlign = "center";
  ctx.fillText(unit, 0, 0, bbox.height + 2 * rem);
  ctx.restore();
}

/** @param {Plot} plot @param {number} time */
function xOf(plot, time) {
  const { left, width } = plot.bbox;
  return Math.round(Math.max(left, Math.min(left + width, plot.valToPos(time, "x", true))));
}

/** @param {CanvasRenderingContext2D} ctx @param {number} rem @param {string} ground @param {string} stripe */
function hatching(ctx, rem, ground, stripe) {
  const size = Math.round(0.45 * rem);
  const tile = Object.assign(document.createElement("canvas"), { width: size, height: size });
  const pen = /** @type {CanvasRenderingContext2D} */ (tile.getContext("2d"));
  pen.fillStyle = ground;
  pen.fillRect(0, 0, size, size);
  pen.strokeStyle = stripe;
  pen.lineWidth = rem / 14;
  for (const shift of [0, size, 2 * size]) {
    pen.moveTo(shift + size, -size);
    pen.lineTo(shift - 2 * size, 2 * size);
  }
  pen.stroke();
  return ctx.createPattern(tile, "repeat") ?? ground;
}
