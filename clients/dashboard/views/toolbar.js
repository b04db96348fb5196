/** The controls of a stream's page. Each one only changes the link, and the page follows the link. */

import { button, el, setList, setText } from "../app/dom.js";
import { duration } from "../app/format.js";
import { SPANS } from "../data/description.js";

/**
 * @typedef {import("../data/description.js").Range} Range
 * @typedef {import("../app/link.js").View} View
 */

export class Toolbar {
  #channel = el("select", { "aria-label": "Channel" });
  #channelGroup = group("Channel", this.#channel);
  #spans;
  #pause;
  #later;
  #band;
  #levels;
  #compare = el("input", { type: "checkbox", role: "switch" });
  #compareLabel = el("label", { class: "check" }, this.#compare, "Compare with multitaper");

  /** @param {import("../data/feed.js").Feed} feed @param {(change: Partial<View>) => void} change */
  constructor(feed, change) {
    /** @param {number} spans */
    const pan = (spans) => {
      const [start, end] = feed.range;
      const wanted = Math.round(1000 * (end + spans * (end - start))) / 1000;
      const isPresent = spans > 0 && wanted >= (feed.latest?.end ?? 0);
      change({ span: Math.round(end - start), end: isPresent ? null : wanted });
    };
    this.#channel.addEventListener("change", () => change({ channel: this.#channel.value }));
    this.#compare.addEventListener("change", () => change({ compare: this.#compare.checked }));
    this.#spans = SPANS.map((span) => button(duration(span), () => change({ span })));
    this.#pause = button("Pause", () => (this.#later.disabled ? pan(0) : change({ end: null })), {
      class: "pause",
    });
    this.#later = button("›", () => pan(0.5), { "aria-label": "Later", title: "Later" });
    const earlier = button("‹", () => pan(-0.5), { "aria-label": "Earlier", title: "Earlier" });
    this.#band = new RangeField("Frequency, Hz", "frequency", "All", (band) => change({ band }));
    this.#levels = new RangeField("Colour, dB", "level", "Auto", (levels) => change({ levels }));
    this.element = el(
      "div",
      { class: "toolbar" },
      this.#channelGroup,
      group("Span", ...this.#spans),
      group("Time", earlier, this.#pause, this.#later),
      this.#band.element,
      this.#levels.element,
      this.#compareLabel,
    );
  }

  /**
   * @param {import("../data/description.js").Description} stream @param {View} view
   * @param {import("../data/feed.js").Selection} selection @param {Range} levels
   */
  render(stream, view, { channel, span, band, end, compare }, levels) {
    setList(this.#channel, stream.channels, (name) => el("option", { value: name }, name));
    if (this.#channel.value !== channel) this.#channel.value = channel;
    this.#channelGroup.hidden = stream.channels.length < 2;
    this.#spans.forEach((choice, n) => (choice.ariaPressed = String(SPANS[n] === span)));
    setText(this.#pause, end === null ? "Pause" : "Resume");
    this.#pause.classList.toggle("primary", end !== null);
    if (end === null && document.activeElement === this.#later) this.#pause.focus();
    this.#later.disabled = end === null;
    this.#band.render(band, view.band === null);
    this.#levels.render(levels, view.levels === null);
    this.#compare.checked = compare;
    this.#compareLabel.hidden = stream.settings.estimator === "multitaper";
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
