/** What is drawn on and around a spectrogram's pixels. Sizes are in canvas pixels. */

import { fixed } from "../app/format.js";
import { decimalsOf, roundStep } from "./chart.js";
import { STOPS } from "./colours.js";

/**
 * @typedef {import("../vendor/uplot/uPlot.esm.js")} Plot
 * @typedef {import("./chart.js").Look} Look
 * @typedef {import("../data/columns.js").Column} Column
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

/**
 * Hatch the columns that can't be trusted, and mark every flagged one in a strip, the fainter the
 * smaller the flag's share.
 * @param {Plot} plot @param {Look} look @param {Column[]} columns
 * @param {{top: number, height: number, hasStrip: boolean}} lane
 */
export function drawFlags(plot, look, columns, { top, height, hasStrip }) {
  const { ctx, bbox } = plot;
  const rem = look.rem * devicePixelRatio;
  const absent = hatching(ctx, rem, look.colour("well"), look.colour("flag-absent"));
  const spoiled = hatching(ctx, rem, "#0000", "#fff9");
  for (const column of columns) {
    const flag = column.shares.size && [...FLAG_COLOURS].find(([name]) => column.shares.has(name));
    if (!flag || column.end <= (plot.scales.x.min ?? 0)) continue;
    const [left, right] = [xOf(plot, column.start), xOf(plot, column.end)];
    if (left >= bbox.left + bbox.width) break;
    if (hasStrip) {
      ctx.globalAlpha = Math.sqrt(column.shares.get(flag[0]) ?? 0);
      ctx.fillStyle = look.colour(flag[1]);
      const width = Math.max(1, right - left);
      ctx.fillRect(left, Math.round(top - 0.35 * rem), width, Math.round(0.25 * rem));
      ctx.globalAlpha = 1;
    }
    if (column.levels() && !column.isSpoiled) continue;
    ctx.fillStyle = column.levels() ? spoiled : absent;
    // A single pixel may be shared with a column that has a signal.
    if (right - left > 1) ctx.fillRect(left, top, right - left, height);
  }
}

/** In the left margin, as many as have room. @param {Plot} plot @param {Look} look @param {{name: string, colour?: string}[]} lanes */
export function drawLaneNames({ ctx, bbox }, look, lanes) {
  const [rem, spacing] = [look.rem * devicePixelRatio, bbox.height / lanes.length];
  const [every, room] = [Math.ceil((0.7 * rem) / spacing), bbox.left - 0.3 * rem];
  ctx.font = look.font(devicePixelRatio * (spacing < rem ? 0.85 : 1));
  ctx.textAlign = "right";
  ctx.textBaseline = "middle";
  lanes.forEach(({ name, colour = "muted" }, n) => {
    const short = name.replace(/^EEG\s+(?=.)|(?<=.)-Ref\b/gi, "");
    const text = short.length > 11 ? `${short.slice(0, 4)}…${short.slice(-4)}` : short;
    ctx.fillStyle = look.colour(colour);
    if (n % every === 0) ctx.fillText(text, room, bbox.top + (n + 0.5) * spacing, room);
  });
}

/** Where the final, smoothed columns end and the filtered ones begin. @param {Plot} plot @param {Look} look @param {Column[]} columns @param {boolean} isLabelled */
export function drawBoundary(plot, look, columns, isLabelled) {
  const first = columns.find(({ kind }) => kind === "filtered");
  if (!first || first.start >= (plot.scales.x.max ?? 0)) return;
  const { ctx, bbox } = plot;
  const rem = look.rem * devicePixelRatio;
  const x = xOf(plot, first.start);
  // On a long span the line would cover the very windows that it marks.
  if (bbox.left + bbox.width - x < 0.3 * rem) return;
  const thickness = Math.max(1, Math.round(rem / 12));
  ctx.fillStyle = "#fff";
  for (let y = 0; y < bbox.height; y += 0.5 * rem) {
    ctx.fillRect(x, bbox.top + y, thickness, Math.min(0.3 * rem, bbox.height - y));
  }
  if (!isLabelled || look.isNarrow) return;
  ctx.font = look.font(devicePixelRatio);
  ctx.textBaseline = "middle";
  ctx.textAlign = "left";
  const y = bbox.top + 0.7 * rem;
  if (bbox.left + bbox.width - x > 3.3 * rem) ctx.fillText("filtered", x + 0.4 * rem, y);
}

/** @param {Plot} plot @param {Look} look @param {[number, number]} levels @param {string} unit */
export function drawColourBar({ ctx, bbox }, look, [low, high], unit) {
  const rem = look.rem * devicePixelRatio;
  const [left, bottom] = [
    bbox.left + bbox.width + (look.isNarrow ? 0.2 : 0.6) * rem,
    bbox.top + bbox.height,
  ];
  const width = (look.isNarrow ? 0.3 : 0.6) * rem;
  const gradient = ctx.createLinearGradient(0, bottom, 0, bbox.top);
  STOPS.forEach((colour, n) => gradient.addColorStop(n / (STOPS.length - 1), colour));
  ctx.fillStyle = gradient;
  ctx.fillRect(left, bbox.top, width, bbox.height);

  ctx.font = look.font(devicePixelRatio);
  ctx.fillStyle = look.colour("muted");
  ctx.textBaseline = "middle";
  ctx.textAlign = "left";
  const step = roundStep((high - low) / Math.max(2, Math.min(9, bbox.height / (1.5 * rem))));
  for (let tick = Math.ceil(low / step); tick * step <= high; tick++) {
    const y = bottom - (bbox.height * (tick * step - low)) / (high - low);
    ctx.fillText(fixed(tick * step, decimalsOf(step)), left + width + 0.25 * rem, y);
  }
  if (look.isNarrow) return;
  ctx.save();
  ctx.translate(left + 3.4 * rem, bbox.top + bbox.height / 2);
  ctx.rotate(-Math.PI / 2);
  ctx.textAlign = "center";
  ctx.fillText(ctx.measureText(unit).width > bbox.height + rem ? "dB" : unit, 0, 0);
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
