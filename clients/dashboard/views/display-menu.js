/** The controls that are seldom needed, behind one button. */

import { button, el } from "../app/dom.js";

/**
 * @typedef {import("../data/description.js").Range} Range
 * @typedef {import("../app/link.js").View} View
 */

export class DisplayMenu {
  #edge = el("input", { type: "checkbox", role: "switch" });
  #compare = el("input", { type: "checkbox", role: "switch" });
  #edgeLabel = el("label", { class: "check" }, this.#edge, "Spectral edge");
  #compareLabel = el("label", { class: "check" }, this.#compare, "Compare with multitaper");
  #band;
  #levels;

  /** @param {(change: Partial<View>) => void} change */
  constructor(change) {
    this.#band = new RangeField("Frequency, Hz", "frequency", "All", (band) => change({ band }));
    this.#levels = new RangeField("Colour, dB", "level", "Auto", (levels) => change({ levels }));
    this.#edge.addEventListener("change", () =>
      change({ edge: this.#edge.checked ? "on" : "off" }),
    );
    this.#compare.addEventListener("change", () => change({ compare: this.#compare.checked }));
    const parts = [this.#band.element, this.#levels.element, this.#edgeLabel, this.#compareLabel];
    const menu = el("div", { id: "display", class: "menu", popover: "" }, ...parts);
    const opener = el("button", { type: "button", popovertarget: "display" }, "Display");
    menu.addEventListener("beforetoggle", () => {
      const { bottom, right } = opener.getBoundingClientRect();
      menu.style.setProperty("--top", `${bottom}px`);
      menu.style.setProperty("--right", `${document.documentElement.clientWidth - right}px`);
    });
    this.element = el("div", {}, opener, menu);
  }

  /**
   * @param {import("../data/description.js").Description} stream @param {View} view
   * @param {import("../data/selection.js").Selection} selection @param {Range} levels
   */
  render({ settings }, view, { band, compare, showsEdge }, levels) {
    this.#band.render(band, view.band === null);
    this.#levels.render(levels, view.levels === null);
    this.#edge.checked = showsEdge;
    this.#edgeLabel.hidden = settings.preset !== "eeg";
    this.#compare.checked = compare;
    this.#compareLabel.hidden = settings.estimator === "multitaper";
  }
}

/** Two numbers, and a button that hands their choice back to the dashboard. */
class RangeField {
  #inputs;
  #automatic;

  /** @param {string} title @param {string} noun @param {string} automatic @param {(range: Range | null) => void} onChange */
  constructor(title, noun, automatic, onChange) {
    this.#inputs = ["Lowest", "Highest"].map((end) =>
      el("input", { type: "number", step: "any", "aria-label": `${end} ${noun}` }),
    );
    const submit = () => {
      const [low, high] = this.#inputs.map((input) => input.valueAsNumber);
      this.element.classList.toggle("invalid", !(low < high));
      if (low < high) onChange([low, high]);
    };
    for (const input of this.#inputs) input.addEventListener("change", submit);
    this.#automatic = button(automatic, () => onChange(null));
    this.element = group(title, ...this.#inputs, this.#automatic);
  }

  /** @param {Range} range @param {boolean} isAutomatic */
  render(range, isAutomatic) {
    this.#automatic.ariaPressed = String(isAutomatic);
    if (this.#inputs.some((input) => input === document.activeElement)) return;
    this.element.classList.remove("invalid");
    this.#inputs.forEach((input, end) => (input.value = String(+range[end].toPrecision(5))));
  }
}

/** @param {string} title @param {HTMLElement[]} controls */
function group(title, ...controls) {
  return el("fieldset", {}, el("legend", {}, title), el("div", { class: "joined" }, ...controls));
}
