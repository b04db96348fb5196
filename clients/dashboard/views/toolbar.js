/** The controls of a stream's page. Each one only changes the link, and the page follows the link. */

import { button, el, select, setList, setText } from "../app/dom.js";
import { duration, moment, parseMoment } from "../app/format.js";
import { SPANS, hasSamples } from "../data/description.js";
import { layoutsOf } from "../data/lanes.js";
import { centredOn, rounded, showing, visiting } from "../data/viewport.js";
import { DisplayMenu } from "./display-menu.js";

/**
 * @typedef {import("../app/link.js").View} View
 * @typedef {import("../data/selection.js").Selection} Selection
 * @typedef {import("../data/description.js").Description} Description
 */

const LAYOUT_NAMES = { sides: "Left and right", stack: "All channels" };
/** @type {(number | "all")[]} */
const SPAN_CHOICES = [...SPANS, "all"];

export class Toolbar {
  #channel = select("Channel", []);
  /** For a screen with no room for the buttons. */
  #spanMenu = select("Span", [
    ...SPAN_CHOICES.map((span) => /** @type {[string, string]} */ ([String(span), spanName(span)])),
    ["", "Zoomed"],
  ]);
  #goTo = el("input", {
    class: "go-to",
    placeholder: "Go to time",
    "aria-label": "Go to time",
    enterkeyhint: "go",
  });
  /** @type {{stream: Description, view: View, selection: Selection} | undefined} */ #shown;
  #change;
  #spans;
  #pause;
  #later;
  #statistics;
  #trace;
  #display;

  /** @param {(change: Partial<View>, isJump?: boolean) => void} change */
  constructor(change) {
    this.#change = change;
    this.#channel.addEventListener("change", () => {
      const [layout, channel] = JSON.parse(this.#channel.value);
      change({ layout, channel, ...(layout ? { compare: false } : {}) });
    });
    this.#spans = SPAN_CHOICES.map((span) =>
      button(
        spanName(span),
        () => this.#setSpan(span),
        span === "all" ? { title: "The whole recording" } : {},
      ),
    );
    this.#spanMenu.classList.add("span-menu");
    this.#spanMenu.addEventListener("change", () =>
      this.#setSpan(SPAN_CHOICES[this.#spanMenu.selectedIndex]),
    );
    this.#pause = button("Pause", () => this.#togglePause(), { class: "pause" });
    this.#later = button("›", () => this.#pan(0.5), { "aria-label": "Later", title: "Later" });
    const earlier = button("‹", () => this.#pan(-0.5), {
      "aria-label": "Earlier",
      title: "Earlier",
    });
    this.#goTo.addEventListener("keydown", ({ key }) => key === "Enter" && this.#go());
    this.#goTo.addEventListener("input", () => this.#goTo.setCustomValidity(""));
    this.#statistics = joined(
      "Statistic",
      button("Peak", () => change({ statistic: "max" })),
      button("Mean", () => change({ statistic: "mean" })),
    );
    this.#trace = button("Trace", () => change({ trace: !this.#shown?.view.trace }));
    this.#display = new DisplayMenu(change);
    this.element = el(
      "div",
      { class: "toolbar" },
      this.#channel,
      joined("Spans", ...this.#spans),
      this.#spanMenu,
      joined("Time", earlier, this.#pause, this.#later),
      this.#goTo,
      el("div", { class: "looks" }, this.#statistics, this.#trace, this.#display.element),
    );
  }

  /** @param {Description} stream @param {View} view @param {Selection} selection @param {import("../data/description.js").Range} levels */
  render(stream, view, selection, levels) {
    this.#shown = { stream, view, selection };
    const { layout, channels, span, statistic, isFine } = selection;
    const choices = [
      ...layoutsOf(stream).map((each) => [JSON.stringify([each, null]), LAYOUT_NAMES[each]]),
      ...stream.channels.map((name) => [JSON.stringify([null, name]), name]),
    ];
    setList(this.#channel, choices, ([value, text]) => el("option", { value }, text));
    setValue(this.#channel, JSON.stringify([layout, layout ? null : channels[0]]));
    this.#channel.hidden = stream.channels.length < 2;
    this.#spans.forEach((choice, n) => (choice.ariaPressed = String(SPAN_CHOICES[n] === span)));
    setValue(this.#spanMenu, SPAN_CHOICES.includes(span) ? String(span) : "");
    this.#spanMenu.options[SPAN_CHOICES.length].disabled = true;
    const isPaused = view.end !== null;
    setText(this.#pause, isPaused ? "Resume" : "Pause");
    this.#pause.classList.toggle("primary", isPaused);
    this.#pause.hidden = stream.state === "ended";
    if (!isPaused && document.activeElement === this.#later) this.#pause.focus();
    this.#later.disabled = !isPaused;
    this.#statistics.hidden =
      isFine && layout !== "sides" && statistic === "mean" && !view.statistic;
    [...this.#statistics.children].forEach(
      (choice, n) => (choice.ariaPressed = String(statistic === (n ? "mean" : "max"))),
    );
    this.#trace.hidden = !hasSamples(stream);
    this.#trace.ariaPressed = String(view.trace);
    this.#display.render(stream, view, selection, levels);
  }

  /** A pinned cursor stays in view, and otherwise the right edge stays. @param {number | "all"} span */
  #setSpan(span) {
    if (!this.#shown || span === "all") return this.#change({ span, end: null });
    const { view, selection } = this.#shown;
    const end = selection.times[1];
    const isInView = view.cursor === null || (view.end === null && view.cursor > end - span / 2);
    this.#change(
      isInView
        ? showing([end - span, end], selection.extent)
        : centredOn(view.cursor ?? end, span, selection.extent),
    );
  }

  /** @param {number} spans */
  #pan(spans) {
    if (!this.#shown) return;
    const {
      times: [start, end],
      extent,
    } = this.#shown.selection;
    const shift = spans * (end - start);
    this.#change(showing([start + shift, end + shift], extent));
  }

  #togglePause() {
    if (!this.#shown) return;
    const { view, selection } = this.#shown;
    this.#change(
      view.end === null
        ? { span: selection.span, end: rounded(selection.times[1]) }
        : { end: null, cursor: null },
    );
  }

  #go() {
    if (!this.#shown) return;
    const { stream, selection } = this.#shown;
    const [oldest, newest] = selection.extent;
    const time = parseMoment(this.#goTo.value, newest);
    if (time > oldest - 60 && time <= newest) return this.#change(visiting(stream, time), true);
    this.#goTo.setCustomValidity(
      Number.isNaN(time)
        ? "Give a time such as 03:15, 03:15:20 or 2024-05-01 03:15."
        : `The recording runs from ${moment(oldest)} to ${moment(newest)}.`,
    );
    this.#goTo.reportValidity();
  }
}

/** @param {number | "all"} span */
function spanName(span) {
  return span === "all" ? "All" : duration(span);
}

/** Setting it to what it is would disturb an open menu. @param {HTMLSelectElement} menu @param {string} value */
function setValue(menu, value) {
  if (menu.dataset.shown !== value || !menu.value) menu.value = menu.dataset.shown = value;
}

/** @param {string} name @param {HTMLElement[]} controls */
function joined(name, ...controls) {
  return el(
    "div",
    { class: `joined ${name.toLowerCase()}`, role: "group", "aria-label": name },
    ...controls,
  );
}
