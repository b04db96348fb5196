/** Each setting, and each part of a rule, as a person knows it and as a form's field. */

import { el, select } from "../app/dom.js";

/**
 * @typedef {object} Field
 * @property {string} name
 * @property {string} label
 * @property {"number" | "switch" | "text" | "range" | "names" | "pairs" | "bands" | string[]} kind
 * @property {string} [unit]
 * @property {string} [hint] What stands in it while it is empty.
 */

/** @type {Field[]} */
export const SETTINGS = [
  { name: "preset", label: "Preset", kind: ["general", "eeg", "enf"] },
  { name: "estimator", label: "Estimator", kind: ["log-dbmt", "dbmt", "multitaper"] },
  { name: "dynamics", label: "Dynamics", kind: ["adaptive", "constant"] },
  { name: "window", label: "Window", unit: "s", kind: "number", hint: "automatic" },
  { name: "time_bandwidth", label: "Time-bandwidth product", kind: "number" },
  { name: "tapers", label: "Tapers", kind: "number" },
  { name: "band", label: "Band", unit: "Hz", kind: "range", hint: "all, or 0.5 45" },
  { name: "overlap", label: "Overlap", unit: "of a window", kind: "number" },
  { name: "lag", label: "Smoothing lag", unit: "windows", kind: "number" },
  { name: "smooth_every", label: "Smooth every", unit: "windows", kind: "number" },
  { name: "refit_every", label: "Refit every", unit: "windows", kind: "number" },
  { name: "confidence", label: "Confidence level", kind: "number" },
  {
    name: "noise_psd",
    label: "Fixed noise density",
    unit: "unit²/Hz",
    kind: "number",
    hint: "fitted",
  },
  { name: "alpha", label: "Fixed transition, α", kind: "number", hint: "fitted" },
  { name: "mains", label: "Mains frequency", kind: ["auto", "50", "60"] },
  {
    name: "montage",
    label: "Montage",
    kind: ["recorded", "average", "bipolar", "double-banana", "transverse"],
  },
  { name: "pick", label: "Channels", kind: "names", hint: "all, or Fp1, Fp2" },
  { name: "pairs", label: "Bipolar pairs", kind: "pairs", hint: "Fp1, C3; C3, O1" },
  { name: "suppression_threshold", label: "Suppression threshold", unit: "µV", kind: "number" },
  { name: "suppression_duration", label: "Shortest suppression", unit: "s", kind: "number" },
  {
    name: "bands",
    label: "Named bands",
    unit: "Hz",
    kind: "bands",
    hint: "sigma 11 16, beta 16 30",
  },
  { name: "reject_artefacts", label: "Reject artefacts", kind: "switch" },
  { name: "keep_samples", label: "Keep the samples", kind: "switch" },
];

/** @type {Field[]} */
export const RULE = [
  { name: "name", label: "Name", kind: "text", hint: "its feature" },
  { name: "feature", label: "Feature", kind: "text" },
  { name: "above", label: "Above", kind: "number" },
  { name: "below", label: "Below", kind: "number" },
  { name: "seconds", label: "For", unit: "s", kind: "number" },
  { name: "hysteresis", label: "Hysteresis", kind: "number" },
  { name: "average", label: "Mean over", unit: "s", kind: "number" },
  { name: "baseline", label: "Baseline", unit: "s", kind: "number" },
  { name: "channels", label: "Channels", kind: "names", hint: "all" },
  { name: "whole_interval", label: "Whole interval", kind: "switch" },
];

/** @param {string} text @param {string | RegExp} between */
const split = (text, between) =>
  text
    .split(between)
    .map((part) => part.trim())
    .filter(Boolean);
/** What is no number goes as it was typed, for the service to refuse by name. @param {string} text */
const number = (text) => (Number.isFinite(Number(text)) ? Number(text) : text);

/** @type {Record<string, {write: (value: any) => string, read: (text: string) => unknown}>} */
const TEXTS = {
  text: { write: String, read: (text) => text || null },
  number: { write: String, read: (text) => (text ? number(text) : null) },
  range: {
    write: (range) => range.join(" "),
    read: (text) => (text ? split(text, /[\s,]/).map(number) : null),
  },
  names: { write: (names) => names.join(", "), read: (text) => split(text, ",") },
  pairs: {
    write: (/** @type {string[][]} */ pairs) => pairs.map((pair) => pair.join(", ")).join("; "),
    read: (text) => split(text, ";").map((pair) => split(pair, ",")),
  },
  bands: {
    write: (bands) =>
      Object.entries(bands)
        .map(([name, edges]) => `${name} ${edges.join(" ")}`)
        .join(", "),
    read: (text) =>
      Object.fromEntries(
        split(text, ",").map((band) => {
          const [name, ...edges] = split(band, /\s/);
          return [name, edges.map(number)];
        }),
      ),
  },
};

export class FieldInput {
  #input;
  #field;
  #given;
  #initial;

  /** @param {Field} field @param {unknown} value */
  constructor(field, value) {
    const { label, unit, kind, hint = "" } = (this.#field = field);
    const title = unit ? `${label}, ${unit}` : label;
    this.#given = value;
    if (kind === "switch") {
      this.#input = Object.assign(el("input", { type: "checkbox", role: "switch" }), {
        checked: Boolean(value),
      });
      this.element = el("label", { class: "check" }, this.#input, title);
    } else {
      const isChoice = Array.isArray(kind);
      this.#input = isChoice
        ? select(
            title,
            kind.map((each) => [each, each]),
          )
        : el("input", { placeholder: hint });
      this.#input.value =
        value === null || value === undefined ? "" : TEXTS[isChoice ? "text" : kind].write(value);
      this.element = el(
        "label",
        { class: `field ${isChoice ? "choice" : kind}` },
        el("span", {}, title),
        this.#input,
      );
    }
    this.#input.name = field.name;
    this.#initial = this.#state;
  }

  get name() {
    return this.#field.name;
  }

  get isChanged() {
    return this.#state !== this.#initial;
  }

  /** An untouched value is given back as it came, since a name may hold a comma. */
  get value() {
    const [{ kind }, state] = [this.#field, this.#state];
    if (!this.isChanged) return this.#given;
    return typeof state === "boolean" || Array.isArray(kind)
      ? state
      : TEXTS[kind].read(state.trim());
  }

  get #state() {
    return this.#field.kind === "switch" && "checked" in this.#input
      ? this.#input.checked
      : this.#input.value;
  }
}
