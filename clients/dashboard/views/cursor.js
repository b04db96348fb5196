/** The instant that the user points at, by mouse, finger or arrow keys, shared by the time plots. */

import { el } from "../app/dom.js";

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
  /** Null follows the newest window. @type {number | null} */ time = null;
  /** Set by a click, a tap or a key, and then the pointer's leaving doesn't clear it. */
  #isPinned = false;
  /** @type {Map<Chart, HTMLElement>} */ #lines = new Map();
  #redraw;

  /** @param {() => void} redraw */
  constructor(redraw) {
    this.#redraw = redraw;
  }

  /** @param {HTMLElement} host @param {Chart} chart */
  attach(host, chart) {
    this.#lines.set(chart, el("div", { class: "cursor" }));
    /** @param {MouseEvent} event */
    const timeOf = ({ clientX }) => {
      const area = chart.plot?.over.getBoundingClientRect();
      if (!chart.plot || !area || clientX < area.left || clientX > area.right) return null;
      return chart.plot.posToVal(clientX - area.left, "x");
    };
    host.addEventListener("pointermove", (event) => {
      const isFinger = event.pointerType === "touch";
      if (isFinger || !this.#isPinned) this.#move(timeOf(event), isFinger);
    });
    host.addEventListener("click", (event) => this.#move(timeOf(event), !this.#isPinned));
    host.addEventListener("pointerleave", () => this.#isPinned || this.#move(null, false));
  }

  /** @param {HTMLElement} element @param {() => {time: number}[]} columns */
  takeKeys(element, columns) {
    element.tabIndex = 0;
    element.addEventListener("keydown", (event) => {
      if (event.key === "Escape") return this.#move(null, false);
      const [move, stops] = [KEY_MOVES.get(event.key), columns()];
      if (!move || !stops.length || event.altKey || event.metaKey) return;
      event.preventDefault();
      const from = stops.findLastIndex(({ time }) => time <= (this.time ?? Infinity));
      this.#move(stops[Math.max(0, Math.min(stops.length - 1, from + move))].time, true);
    });
  }

  /** @param {[number, number]} times What the plots show. The cursor goes when it scrolls out. */
  render([start, end]) {
    if (this.time !== null && (this.time < start || this.time > end)) {
      this.time = null;
      this.#isPinned = false;
    }
    for (const [chart, line] of this.#lines) {
      if (line.parentNode !== chart.plot?.over) chart.plot?.over.append(line);
      line.hidden = this.time === null;
      line.classList.toggle("pinned", this.#isPinned);
      line.style.left = `${(100 * ((this.time ?? start) - start)) / (end - start)}%`;
    }
  }

  /** @param {number | null} time @param {boolean} pin */
  #move(time, pin) {
    this.time = time;
    this.#isPinned = pin && time !== null;
    this.#redraw();
  }
}
