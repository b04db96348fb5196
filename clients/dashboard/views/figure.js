/** A plot's frame: a title, a key and the element that the plot fills. */

import { el, setList } from "../app/dom.js";

/** @typedef {{label: string, colour: string, shape?: "line" | "band" | "block", value?: string}} KeyEntry */

export class Figure {
  title = el("h2");
  #key = el("ul", { class: "key" });
  host = el("div", { class: "plot", role: "img" });
  picture = el("div", { class: "picture" }, this.host);

  /** @param {string} kind @param {string} title */
  constructor(kind, title) {
    this.title.textContent = title;
    this.host.ariaLabel = title;
    this.element = el(
      "figure",
      { class: kind },
      el("figcaption", {}, this.title, this.#key),
      this.picture,
    );
  }

  /** @param {KeyEntry[]} entries */
  setKey(entries) {
    setList(this.#key, entries, ({ label, colour, shape = "line", value }) => {
      const swatch = el("i", { class: shape });
      swatch.style.color = `var(--${colour})`;
      return el(
        "li",
        {},
        colour ? swatch : "",
        label,
        value === undefined ? "" : el("b", {}, value),
      );
    });
  }
}
