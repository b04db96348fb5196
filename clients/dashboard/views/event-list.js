/** Alerts and markers as a list, newest first, and the form that adds a marker. */

import { attempt, button, el, openDialog, refusal } from "../app/dom.js";
import { clock, duration, listed, moment } from "../app/format.js";

/** @typedef {import("../data/events.js").Happening} Happening */

const PAGE_ITEMS = 200;

export class EventList {
  #list = el("ul", { "aria-label": "Alerts and markers" });
  #outcome = refusal();
  #more = button("Show earlier ones", () => {
    this.#most += PAGE_ITEMS;
    this.#build();
  });
  #most = PAGE_ITEMS;
  /** @type {Happening[] | undefined} */ #events;
  /** @type {Map<Happening, HTMLElement>} */ #rows = new Map();
  /** @type {number | null} */ #cursor = null;
  #add;
  #stream;
  #directory;
  #onChoose;
  #onChange;

  /**
   * @param {string} stream @param {import("../data/directory.js").Directory} directory
   * @param {(event: Happening) => void} onChoose @param {() => void} onChange
   */
  constructor(stream, directory, onChoose, onChange) {
    this.#stream = stream;
    this.#directory = directory;
    this.#onChoose = onChoose;
    this.#onChange = onChange;
    this.#add = button("Add marker", () => this.#openForm(), { class: "quiet" });
    const header = el("header", {}, el("h2", {}, "Alerts and markers"), this.#add);
    const scroller = el("div", { class: "scroller" }, this.#list, this.#more);
    this.element = el("section", { class: "event-list panel" }, header, scroller, this.#outcome);
  }

  /** @param {Happening[]} events @param {number | null} cursor @param {number | null} usualTime Of a new marker; null is now. */
  render(events, cursor, usualTime) {
    this.#cursor = cursor ?? usualTime;
    this.#add.hidden = !this.#directory.mayWrite;
    this.element.hidden = this.#add.hidden && !events.length;
    if (events !== this.#events) {
      this.#events = events;
      this.#build();
    }
    for (const [{ time }, row] of this.#rows)
      row.classList.toggle("chosen", Math.abs(time - (cursor ?? NaN)) < 0.01);
  }

  #build() {
    const events = this.#events ?? [];
    this.#rows = new Map(
      events
        .slice(-this.#most)
        .reverse()
        .map((event) => [event, this.#row(event)]),
    );
    this.#list.replaceChildren(...this.#rows.values());
    this.#more.hidden = events.length <= this.#most;
  }

  /** @param {Happening} event */
  #row(event) {
    const { time, end, text, channels, detail, marker } = event;
    const length =
      marker !== undefined ? "" : end === null ? "still raised" : duration(Math.max(0, end - time));
    const title = [moment(time), text, channels.join(", "), detail].filter(Boolean).join("\n");
    const go = button("", () => this.#onChoose(event), { class: "go", title });
    const about = [listed(channels), length].filter(Boolean).join(" · ");
    go.append(
      el("time", {}, clock(time)),
      " ",
      el("strong", {}, text),
      " ",
      el("small", {}, about),
    );
    const row = el("li", { class: marker === undefined ? "alert" : "marker" }, go);
    if (marker === undefined || !this.#directory.mayWrite) return row;
    const remove = () =>
      confirm(`Delete the marker “${text}”?`) &&
      attempt(this.#outcome, () =>
        this.#directory.client.deleteMarker(this.#stream, marker).then(this.#onChange),
      );
    row.append(
      button("×", remove, { class: "quiet", "aria-label": "Delete marker", title: "Delete" }),
    );
    return row;
  }

  #openForm() {
    const time = this.#cursor;
    const text = el("input", {
      required: "",
      maxlength: "1000",
      "aria-label": "Text",
      autofocus: "",
    });
    const outcome = refusal();
    const form = el("form", {}, text, outcome, el("button", { class: "primary" }, "Add"));
    const dialog = openDialog(`Marker ${time === null ? "now" : `at ${moment(time)}`}`, form);
    form.addEventListener("submit", (event) => {
      event.preventDefault();
      attempt(outcome, async () => {
        await this.#directory.client.addMarker(this.#stream, text.value, time ?? undefined);
        dialog.close();
        this.#onChange();
      });
    });
  }
}
