/** Ten seconds of every channel: around the pinned cursor, or else as they come. */

import { button, el, select, setText } from "../app/dom.js";
import { moment, significant, unitName } from "../app/format.js";
import { hasSamples } from "../data/description.js";
import { Excerpt, TRACE_SECONDS } from "../data/excerpt.js";
import { filtered, humIn } from "../data/filters.js";
import { bySide, mainChannels, sideOf } from "../data/lanes.js";
import { applyMontage, montageOf } from "../data/montage.js";
import { roundStep } from "../plots/chart.js";
import { Trace } from "../plots/trace.js";
import { Figure } from "./figure.js";

/**
 * @typedef {import("../data/description.js").Description} Description
 * @typedef {import("../plots/trace.js").Page["lines"]} Lines
 */

const MICROVOLTS = new Map(Object.entries({ v: 1e6, mv: 1e3, uv: 1, µv: 1, μv: 1, nv: 1e-3 }));
const USUAL_MICROVOLTS = 100;
// Samples come in blocks of 2 s, so the live trace runs a little behind them to move evenly.
const MOST_SECONDS_BEHIND = 4;

export class TracePanel {
  #figure = new Figure("trace", "Trace");
  #trace = new Trace(this.#figure.host);
  #about = el("p", { class: "summary" });
  #empty = el("p", { class: "empty" });
  #scale = el("output", { "aria-label": "Scale" });
  #filters = {
    highPass: filterChoice("High-pass", [0.1, 0.3, 0.5, 1, 2, 5]),
    lowPass: filterChoice("Low-pass", [15, 30, 35, 70]),
    notch: filterChoice("Notch", [50, 60]),
  };
  /** What the user chose, and what is in use. */
  #gain = { chosen: 0, shown: 1 };
  /** @type {{from: unknown[], lines: Lines, unit: string} | undefined} */ #made;
  #edge = { time: -Infinity, at: 0 };
  /** @type {number} */ #centre = 0;
  #hasFilters = false;
  #live;
  #excerpt;
  #redraw;

  /**
   * @param {import("../client/index.js").Client} client @param {() => void} redraw
   * @param {(change: Partial<import("../app/link.js").View>) => void} change @param {(time: number) => void} pin
   */
  constructor(client, redraw, change, pin) {
    this.#excerpt = new Excerpt(client, redraw);
    this.#redraw = redraw;
    /** @param {string} text @param {string} title @param {() => void} action */
    const symbol = (text, title, action) => button(text, action, { title, "aria-label": title });
    /** @param {number} least */
    const setGain = (least) => {
      this.#gain.chosen = roundStep(least * this.#gain.shown);
      redraw();
    };
    this.#live = button("Live", () => change({ cursor: null }));
    const controls = el(
      "div",
      { class: "controls" },
      el(
        "div",
        { class: "joined" },
        symbol("‹", "Earlier trace", () => pin(this.#centre - TRACE_SECONDS)),
        this.#live,
        symbol("›", "Later trace", () => pin(this.#centre + TRACE_SECONDS)),
      ),
      el(
        "div",
        { class: "joined" },
        symbol("−", "Less gain", () => setGain(1.5)),
        this.#scale,
        symbol("+", "More gain", () => setGain(0.35)),
      ),
      ...Object.values(this.#filters),
    );
    controls.addEventListener("change", () => {
      this.#hasFilters = true;
      redraw();
    });
    const close = button("×", () => change({ trace: false }), {
      class: "quiet close",
      "aria-label": "Close the trace",
    });
    this.#figure.title.after(this.#about, controls, close);
    this.#figure.picture.append(this.#empty);
    this.element = el("section", { class: "trace-panel panel", hidden: "" }, this.#figure.element);
  }

  /**
   * @param {Description} stream @param {number | null} cursor @param {number} newest
   * @param {string | null} chosen A channel to stand out. @param {import("../data/freshness.js").Freshness} freshness
   */
  render(stream, cursor, newest, chosen, { state, label }) {
    const isEeg = stream.settings.preset === "eeg";
    this.element.hidden = false;
    this.element.classList.toggle("stale", cursor === null && state === "stale");
    this.element.style.setProperty("--lanes", String(stream.channels.length));
    const excerpt = this.#excerpt;
    excerpt.follow(stream, cursor, newest);
    const { samples } = excerpt;
    if (samples && isEeg && !this.#hasFilters) this.#chooseFilters(stream, samples);
    const end =
      cursor === null
        ? this.#advance(samples?.end ?? newest, state === "live")
        : cursor + TRACE_SECONDS / 2;
    this.#centre = end - TRACE_SECONDS / 2;
    const { lines, unit } = this.#linesOf(stream, chosen);
    const gain = (this.#gain.shown =
      this.#gain.chosen || (isEeg && unit === "µV" ? USUAL_MICROVOLTS : fittingGain(lines)));
    const scale = `${significant(gain)} ${unit}`.trim();
    const when = cursor !== null ? moment(cursor) : state === "live" ? "Live" : label;
    const montage = montageOf(stream, samples?.inputs ?? [])
      .replace("recorded", "as recorded")
      .replace("-", " ");
    setText(this.#about, [when, montage, isEeg && "negative up"].filter(Boolean).join(" · "));
    setText(this.#scale, scale);
    setText(this.#empty, samples ? "" : this.#whyEmpty(stream));
    this.#live.hidden = stream.state === "ended";
    this.#live.ariaPressed = String(cursor === null);
    const { first = 0, rate = 1 } = samples ?? {};
    this.#trace.draw({
      lines,
      first,
      rate,
      times: [end - TRACE_SECONDS, end],
      gain: isEeg ? -gain : gain,
      scale,
    });
  }

  hide() {
    this.element.hidden = true;
    this.#excerpt.close();
  }

  close() {
    this.hide();
    this.#trace.chart.close();
  }

  /** An EEG machine's usual ones, and a notch where hum would hide the signal. @param {Description} stream @param {import("../data/excerpt.js").Samples} samples */
  #chooseFilters(stream, { inputs, rate }) {
    const hum = applyMontage(stream, inputs)
      .map(({ values }) => humIn(values, rate))
      .find(Boolean);
    this.#filters.highPass.value = "0.5";
    this.#filters.lowPass.value = rate > 140 ? "70" : "0";
    this.#filters.notch.value = String(hum ?? 0);
    this.#hasFilters = true;
  }

  /** The right edge, which follows the newest sample at the pace of the clock. @param {number} newest @param {boolean} isLive */
  #advance(newest, isLive) {
    const at = performance.now() / 1000;
    const paced = this.#edge.time + (at - this.#edge.at);
    const isInStep = isLive && this.#edge.time <= newest && newest - paced < MOST_SECONDS_BEHIND;
    this.#edge = { time: isInStep ? Math.min(newest, paced) : newest, at };
    if (isLive) this.#redraw();
    return this.#edge.time;
  }

  /** @param {Description} stream */
  #whyEmpty(stream) {
    if (this.#excerpt.errand.fault || !this.#excerpt.isLoaded) return this.#excerpt.errand.fault;
    return hasSamples(stream)
      ? "No samples are held for this time"
      : "This stream keeps no samples: see its settings";
  }

  /** @param {Description} stream @param {string | null} chosen */
  #linesOf(stream, chosen) {
    const { samples } = this.#excerpt;
    const [highPass, lowPass, notch] = Object.values(this.#filters).map(({ value }) =>
      Number(value),
    );
    const from = [samples, highPass, lowPass, notch, chosen, stream.run, stream.settings.montage];
    if (this.#made?.from.every((part, n) => part === from[n])) return this.#made;
    const microvolts =
      stream.settings.preset === "eeg"
        ? MICROVOLTS.get(samples?.unit?.toLowerCase() ?? "")
        : undefined;
    const [order, main] = [bySide(stream), mainChannels(stream)];
    const lines = applyMontage(stream, samples?.inputs ?? [])
      .sort((a, b) => order.indexOf(a.name) - order.indexOf(b.name))
      .map(({ name, values }) => {
        const shown = filtered(values, samples?.rate ?? 1, { highPass, lowPass, notch });
        const [offset, side] = [highPass ? 0 : mean(shown), sideOf(stream, name)];
        // An ECG at an EEG's gain would run through the other lines.
        const cut = microvolts && !main.includes(name) ? 10 : 1;
        const colour = side === "left" || side === "right" ? side : side ? "muted" : "accent";
        return {
          name: cut > 1 ? `${name} ÷${cut}` : name,
          colour: name === chosen && order.length > 1 ? "text" : colour,
          values: shown.map((value) => ((value - offset) * (microvolts ?? 1)) / cut),
        };
      });
    return (this.#made = {
      from,
      lines,
      unit: microvolts ? "µV" : unitName(samples?.unit ?? stream.unit),
    });
  }
}

/** @param {string} name @param {number[]} corners */
function filterChoice(name, corners) {
  return select(
    name,
    [0, ...corners].map((hertz) => [String(hertz), `${name} ${hertz ? `${hertz} Hz` : "off"}`]),
  );
}

/** @param {Float32Array} values */
function mean(values) {
  const known = values.filter(Number.isFinite);
  return known.reduce((sum, value) => sum + value, 0) / known.length;
}

/** A round one that holds the middle channel's swing. @param {Lines} lines */
function fittingGain(lines) {
  const peaks = lines.map(({ values }) =>
    values.reduce((most, value) => Math.max(most, Math.abs(value) || 0), 0),
  );
  return roundStep(2 * peaks.sort((a, b) => a - b)[lines.length >> 1] || 1);
}
