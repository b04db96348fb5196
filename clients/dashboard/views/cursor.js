/** The lines at the pinned instant and at the pointer, the pointer's readout, and the keys. */

import { el, setText } from "../app/dom.js";

/** @typedef {import("../plots/chart.js").Chart} Chart */

const KEY_MOVES = new Map([
  ["ArrowLeft", -1],
  ["ArrowRight", 1],
  ["PageUp", -10],
  ["PageDown", 10],
  ["Home", -Infinity],
  ["End", Infinity],
]);

export class Cursor {
  /** @type {Map<Chart, HTMLElement[]>} */ #lines = new Map();
  #readout = el("output", { class: "readout", "aria-live": "off" });

  /** @param {Chart} chart */
  attach(chart) {
    this.#lines.set(chart, [el("div", { class: "cursor pinned" }), el("div", { class: "cursor" })]);
  }

  /** @param {(number | null)[]} instants The pinned one and the pointer's. @param {[number, number]} times */
  render(instants, [start, end]) {
    for (const [chart, lines] of this.#lines) {
      lines.forEach((line, n) => {
        const across = ((instants[n] ?? NaN) - start) / (end - start);
        if (line.parentNode !== chart.plot?.over) chart.plot?.over.append(line);
        line.hidden = !(across >= 0 && across <= 1);
        line.style.left = `${100 * across}%`;
      });
    }
  }

  /** @param {import("./gestures.js").Spot | null} spot @param {string} text */
  readOut(spot, text) {
    const area = spot?.host.querySelector(".u-over");
    if (!spot || !area || !text) return this.#readout.remove();
    if (this.#readout.parentNode !== area) area.append(this.#readout);
    setText(this.#readout, text);
    const beside = (/** @type {number} */ place) =>
      place > 0.5 ? "calc(-100% - 0.6rem)" : "0.6rem";
    Object.assign(this.#readout.style, {
      left: `${100 * spot.across}%`,
      top: `${100 * spot.depth}%`,
      translate: `${beside(spot.across)} ${beside(spot.depth)}`,
    });
  }
}

/**
 * What a key does to the cursor; undefined for any other key.
 * @param {KeyboardEvent} event @param {number | null} cursor @param {{time: number}[]} stops
 * @returns {Partial<import("../app/link.js").View> | undefined}
 */
export function changeForKey({ key, altKey, metaKey }, cursor, stops) {
  if (key === "Escape") return { cursor: null };
  if (key === "Enter") return { trace: true };
  const move = KEY_MOVES.get(key);
  if (!move || !stops.length || altKey || metaKey) return undefined;
  const from = stops.findLastIndex(({ time }) => time <= (cursor ?? Infinity));
  return { cursor: stops[Math.max(0, Math.min(stops.length - 1, from + move))].time };
}
