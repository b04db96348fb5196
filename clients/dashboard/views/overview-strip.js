/** The whole recording, with the times on show framed. A click or a drag moves them. */

import { el, setText } from "../app/dom.js";
import { moment } from "../app/format.js";
import { Glance } from "../data/glance.js";
import { Thumbnail } from "../plots/thumbnail.js";
import { EventAxis } from "./event-axis.js";

const REFRESH_MS = 5000;

export class OverviewStrip {
  #thumbnail = new Thumbnail();
  #events = new EventAxis();
  #frame = el("div", { class: "frame" });
  #track = el(
    "div",
    { class: "strip", role: "img", "aria-label": "The whole recording" },
    this.#thumbnail.element,
    this.#frame,
  );
  #ends = [el("span"), el("span")];
  element = el(
    "div",
    { class: "overview" },
    this.#events.element,
    this.#track,
    el("p", { class: "caption" }, ...this.#ends),
  );
  /** @type {import("../data/description.js").Range} */ #extent = [0, 1];
  #glance;

  /** @param {import("../client/index.js").Client} client @param {() => void} redraw @param {(time: number) => void} onChoose */
  constructor(client, redraw, onChoose) {
    this.#glance = new Glance(client, redraw);
    /** @param {PointerEvent} event */
    const choose = ({ pointerId, clientX }) => {
      if (!this.#track.hasPointerCapture(pointerId)) return;
      const [{ left, width }, [start, end]] = [this.#track.getBoundingClientRect(), this.#extent];
      onChoose(start + ((end - start) * (clientX - left)) / width);
    };
    this.#track.addEventListener("pointerdown", (event) => {
      this.#track.setPointerCapture(event.pointerId);
      choose(event);
    });
    this.#track.addEventListener("pointermove", choose);
  }

  /**
   * @param {import("../data/description.js").Description} stream
   * @param {import("../data/selection.js").Selection} selection @param {import("../data/events.js").Happening[]} events
   */
  render(stream, { times, extent }, events) {
    const [start, end] = (this.#extent = extent);
    const { columns, scales } = this.#glance.follow(
      stream,
      extent,
      this.#track.clientWidth,
      REFRESH_MS,
    );
    this.#thumbnail.draw(columns, scales);
    this.#events.render(events, extent);
    const [left, right] = times.map(
      (time) => 100 * Math.max(0, Math.min(1, (time - start) / (end - start))),
    );
    Object.assign(this.#frame.style, { left: `${left}%`, width: `${right - left}%` });
    this.#ends.forEach((label, n) => setText(label, moment(extent[n])));
  }

  close() {
    this.#glance.close();
  }
}
