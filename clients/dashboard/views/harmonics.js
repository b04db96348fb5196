/** The hum's harmonics: how far each stands above the noise, and a zoom to each. */

import { el, setText } from "../app/dom.js";
import { fixed } from "../app/format.js";
import { binWidth } from "../data/description.js";

/**
 * @typedef {import("../data/description.js").Range} Range
 * @typedef {import("../data/columns.js").Point} Point
 */

const FULL_SCALE_DB = 40;

export class Harmonics {
  #list = el("div", { class: "harmonic-list" });
  element = el(
    "section",
    { class: "harmonics panel", hidden: "" },
    el(
      "header",
      {},
      el("h2", {}, "Harmonics, dB SNR"),
      el("p", { class: "summary" }, "Choose one to zoom"),
    ),
    this.#list,
  );
  #mains = 0;
  /** @type {((band: Range, snr: (number | null)[]) => void)[]} */ #renderers = [];
  #stream;
  #onZoom;

  /** @param {import("../data/description.js").Description} stream @param {(band: Range | null) => void} onZoom */
  constructor(stream, onZoom) {
    this.#stream = stream;
    this.#onZoom = onZoom;
  }

  /** @param {Point[]} points Those on show. @param {Point | undefined} point The one to read. @param {Range} band */
  render(points, point, band) {
    const locked = point?.snr.length && point.mains ? point : points.findLast(({ mains }) => mains);
    if (locked?.mains && locked.mains !== this.#mains) this.#build(locked.mains, locked.snr.length);
    for (const render of this.#renderers) render(band, point?.snr ?? []);
  }

  /** @param {number} mains @param {number} count */
  #build(mains, count) {
    const { freqs } = this.#stream;
    this.#mains = mains;
    this.#list.replaceChildren();
    this.#renderers = Array.from({ length: count }, (_, n) => n + 1)
      .filter((order) => order * mains > freqs[0] && order * mains < freqs[freqs.length - 1])
      .map((order) => this.#addButton(order));
    this.element.hidden = this.#renderers.length === 0;
  }

  /** @param {number} order */
  #addButton(order) {
    const hertz = order * this.#mains;
    // A grid may wander 1 Hz, and its harmonics that many times further.
    const reach = Math.ceil(Math.max(order + 1, 20 * binWidth(this.#stream.freqs)));
    const [level, bar] = [el("b"), el("i")];
    const button = el("button", { type: "button", "aria-label": `Zoom to ${hertz} Hz` });
    const name = this.#list.hasChildNodes() ? String(hertz) : `${hertz} Hz`;
    button.append(level, el("span", { class: "bar" }, bar), el("span", {}, name));
    button.addEventListener("click", () => {
      this.#onZoom(
        button.ariaPressed === "true" ? null : [Math.max(0, hertz - reach), hertz + reach],
      );
    });
    this.#list.append(button);
    return (/** @type {Range} */ [low, high], /** @type {(number | null)[]} */ snr) => {
      button.ariaPressed = String(low < hertz && hertz < high && high - low <= 2 * reach);
      setText(level, fixed(snr[order - 1]));
      bar.style.height = `${100 * Math.max(0, Math.min(1, (snr[order - 1] ?? 0) / FULL_SCALE_DB))}%`;
    };
  }
}
