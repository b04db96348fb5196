/** The large numbers: those at the cursor, or else the present ones. */

import { button, el, setText } from "../app/dom.js";
import { clock, duration } from "../app/format.js";
import { renderReadings } from "./readings.js";

export class NumbersPanel {
  #title = el("h2");
  #readings = el("dl", { class: "readings" });
  #unpin;

  /** @param {() => void} onUnpin */
  constructor(onUnpin) {
    this.#unpin = button("Unpin", onUnpin, { class: "quiet" });
    const header = el("header", {}, this.#title, this.#unpin);
    this.element = el("section", { class: "now panel" }, header, this.#readings);
  }

  /**
   * @param {import("../data/description.js").Description} stream @param {string} subject
   * @param {{column?: import("../data/columns.js").Column, point?: import("../data/columns.js").Point}} source
   * @param {number | null} time Null for the present. @param {boolean} isPinned
   */
  render(stream, subject, source, time, isPinned) {
    const item = source.point ?? source.column;
    const width = item?.isWide ? `, mean of ${duration(item.end - item.start + 1e-3)}` : "";
    const present = stream.state === "ended" ? ": point at the picture" : " now";
    setText(this.#title, subject + (time === null ? present : ` at ${clock(time)}${width}`));
    this.element.classList.toggle("past", time !== null);
    this.#unpin.hidden = !isPinned;
    renderReadings(this.#readings, stream, source);
  }
}
