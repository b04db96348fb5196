/** Alerts and markers, each at its place along a time axis. */

import { button, el } from "../app/dom.js";
import { listed, moment } from "../app/format.js";

/** @typedef {import("../data/events.js").Happening} Happening */

const PLACES = 500; // events that would lie on one of these are shown as one
const PIXELS_PER_LETTER = 6.5;
const FEWEST_LETTERS = 18; // a label is left out before it is cut shorter

export class EventAxis {
  element = el("div", { class: "event-axis" });
  /** @type {Map<Happening, HTMLElement>} */ #marks = new Map();
  #onChoose;

  /** @param {(event: Happening) => void} [onChoose] Without it, the marks are only to look at. */
  constructor(onChoose) {
    this.#onChoose = onChoose;
  }

  /** @param {Happening[]} events @param {import("../data/description.js").Range} times */
  render(events, [start, end]) {
    const across = (/** @type {number} */ time) =>
      Math.max(0, Math.min(1, (time - start) / (end - start)));
    const onShow = events.filter((event) => event.time <= end && (event.end ?? end) >= start);
    const placeOf = (/** @type {Happening} */ { time, marker }) =>
      `${Math.round(PLACES * across(time))} ${marker === undefined}`;
    const shown = [...new Map(onShow.map((event) => [placeOf(event), event])).values()];
    const marks = new Map(
      shown.map((event) => [event, this.#marks.get(event) ?? this.#add(event)]),
    );
    for (const [event, mark] of this.#marks) if (!marks.has(event)) mark.remove();
    this.#marks = marks;
    const width = this.element.clientWidth;
    shown.forEach((event, n) => {
      const [left, next] = [across(event.time), across(shown[n + 1]?.time ?? end)];
      const style = marks.get(event)?.style;
      style?.setProperty("left", `${100 * left}%`);
      style?.setProperty("--length", `${width * (across(event.end ?? end) - left)}px`);
      const room = width * (next - left) - 2 * PIXELS_PER_LETTER;
      const fits = room > PIXELS_PER_LETTER * Math.min(FEWEST_LETTERS, event.text.length);
      style?.setProperty("--room", `${fits ? room : 0}px`);
    });
  }

  /** @param {Happening} event */
  #add(event) {
    const kind = event.marker === undefined ? "alert" : "marker";
    const title = [event.text, listed(event.channels), moment(event.time)]
      .filter(Boolean)
      .join(" · ");
    const choose = this.#onChoose;
    // The list has the same events for the keyboard.
    const mark = choose
      ? button("", () => choose(event), { title, "aria-label": title, tabindex: "-1" })
      : el("i", { title });
    if (choose) mark.append(el("span", {}, event.text));
    mark.className = `mark ${kind}`;
    this.element.append(mark);
    return mark;
  }
}
