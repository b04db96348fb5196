/** One stream's page. */

import { button, el, openDialog, setList, setText } from "../app/dom.js";
import { binWidth, refusalOf, usualSpan, visibleBand } from "../data/description.js";
import { Feed } from "../data/feed.js";
import { freshnessOf } from "../data/freshness.js";
import { decimalsOf } from "../plots/chart.js";
import { automaticLevels } from "../plots/colours.js";
import { renderAlertLinks } from "./alert-links.js";
import { openExport } from "./export-dialog.js";
import { Harmonics } from "./harmonics.js";
import { openParameters } from "./parameters-dialog.js";
import { renderReadings } from "./readings.js";
import { SpectrumPanel } from "./spectrum-panel.js";
import { Status } from "./status.js";
import { TimePlots } from "./time-plots.js";
import { Toolbar } from "./toolbar.js";

/**
 * @typedef {import("../app/link.js").View} View
 * @typedef {import("../data/description.js").Description} Description
 * @typedef {import("../data/description.js").Range} Range
 * @typedef {import("../data/feed.js").Selection} Selection
 */

const MOST_VALUES = 1_000_000;
const COPIED_MS = 2000;

export class StreamPage {
  #status = new Status();
  #title = el("h1");
  #elsewhere = el("span", { class: "alert-links" });
  #actions = el("div", { class: "actions" });
  #readings = el("dl", { class: "readings" });
  #readingsTitle = el("h2");
  #content = el("div", { class: "content" });
  #absent = el("section", { class: "message panel" });
  /** @type {{layout: string, plots: TimePlots, spectrum: SpectrumPanel, harmonics: Harmonics} | undefined} */
  #parts;
  /** @type {Range | undefined} */ #levels;
  /** @type {{stream: Description, selection: Selection} | undefined} */ #shown;
  #directory;
  #redraw;
  #change;
  #feed;
  #toolbar;

  /**
   * @param {import("../data/directory.js").Directory} directory @param {() => void} redraw
   * @param {(change: Partial<View>) => void} change
   */
  constructor(directory, redraw, change) {
    this.#directory = directory;
    this.#redraw = redraw;
    this.#change = change;
    this.#feed = new Feed(directory.connection, MOST_VALUES, redraw);
    this.#toolbar = new Toolbar(this.#feed, change);
    const { connection } = directory;
    const copy = button("Copy link", () => copyLink(copy));
    this.#actions.append(
      button(
        "Parameters",
        () =>
          this.#shown &&
          openParameters(connection, this.#shown.stream, this.#shown.selection.channel),
      ),
      button(
        "Export",
        () =>
          this.#shown &&
          openExport(connection, this.#shown.stream, this.#shown.selection, this.#feed.range),
      ),
      copy,
    );
    const { pill, summary, alerts } = this.#status;
    const back = el("a", { href: "#", class: "back" }, "All streams");
    const header = el(
      "header",
      {},
      back,
      this.#title,
      pill,
      summary,
      this.#elsewhere,
      this.#actions,
    );
    this.element = el(
      "div",
      { class: "stream" },
      header,
      alerts,
      this.#toolbar.element,
      this.#content,
      this.#absent,
    );
  }

  /** @param {View} view */
  render(view) {
    const { streams } = this.#directory;
    const stream = streams?.find(({ name }) => name === view.stream);
    const hasSignal = Boolean(stream?.channels.length);
    setText(this.#title, view.stream ?? "");
    this.#title.title = view.stream ?? "";
    const others = (streams ?? []).filter((other) => other !== stream);
    renderAlertLinks(this.#elsewhere, others);
    for (const part of [this.#actions, this.#toolbar.element, this.#content])
      part.hidden = !hasSignal;
    for (const part of [this.#status.pill, this.#status.summary, this.#status.alerts])
      part.hidden = !stream;
    this.#absent.hidden = hasSignal || !streams;
    if (stream && hasSignal) return this.#renderSignal(stream, view);

    this.#feed.close();
    if (stream) {
      this.#status.render(stream, freshnessOf(stream, this.#directory, this.#feed), this.#feed);
    }
    const headline = stream ? "Waiting for samples" : "No stream has this name";
    const detail =
      (stream && refusalOf(stream)) || "It appears here as soon as a publisher sends it.";
    setList(this.#absent, [headline, detail], (text) =>
      el(text === headline ? "h2" : "p", {}, text),
    );
  }

  close() {
    this.#feed.close();
    this.#closeParts();
  }

  /** @param {Description} stream @param {View} view */
  #renderSignal(stream, view) {
    const feed = this.#feed;
    const selection = selectionOf(stream, view);
    this.#shown = { stream, selection };
    feed.follow(stream, selection);
    const freshness = freshnessOf(stream, this.#directory, feed);
    const isLive = freshness.state === "live";
    this.#levels = automaticLevels(feed.columns.items, this.#levels);
    const levels = view.levels ?? this.#levels;

    this.element.dataset.state = freshness.state;
    this.element.classList.toggle("paused", view.end !== null);
    this.#status.render(stream, freshness, feed, view.end !== null);
    this.#toolbar.render(stream, view, selection, levels);
    setText(this.#readingsTitle, `${selection.channel} now`);
    renderReadings(this.#readings, stream, feed, isLive);
    const { plots, spectrum, harmonics } = this.#partsFor(stream);
    plots.render(selection, levels);
    spectrum.render(plots.cursor.time, selection, levels);
    harmonics.render(feed, selection.band, isLive);
  }

  /** The plots are made anew when the stream's layout changes. @param {Description} stream */
  #partsFor(stream) {
    const layout = JSON.stringify([stream.settings, stream.unit, stream.sample_rate]);
    if (this.#parts?.layout === layout) return this.#parts;
    this.#closeParts();
    const digits = decimalsOf(binWidth(stream.freqs));
    /** @param {Range | null} band */
    const zoom = (band) =>
      this.#change({ band: band && [+band[0].toFixed(digits), +band[1].toFixed(digits)] });
    const plots = new TimePlots(stream, this.#feed, this.#status.notice, this.#redraw, zoom);
    const spectrum = new SpectrumPanel(stream, this.#feed, this.#redraw);
    const harmonics = new Harmonics(stream, zoom);
    const now = el("section", { class: "now panel" }, this.#readingsTitle, this.#readings);
    this.#content.replaceChildren(
      plots.element,
      el("aside", {}, now, harmonics.element, spectrum.element),
    );
    return (this.#parts = { layout, plots, spectrum, harmonics });
  }

  #closeParts() {
    this.#parts?.plots.close();
    this.#parts?.spectrum.close();
  }
}

/** What a link asks for, made to fit the stream. @param {Description} stream @param {View} view @returns {Selection} */
function selectionOf(stream, view) {
  return {
    channel: stream.channels.find((name) => name === view.channel) ?? stream.channels[0],
    band: visibleBand(stream, view.band),
    span: view.span ?? usualSpan(stream),
    end: view.end,
    compare: view.compare && stream.settings.estimator !== "multitaper",
  };
}

/** @param {HTMLElement} control */
async function copyLink(control) {
  try {
    await navigator.clipboard.writeText(location.href);
    control.textContent = "Copied";
    setTimeout(() => (control.textContent = "Copy link"), COPIED_MS);
  } catch {
    // A page served over plain HTTP to another machine has no clipboard.
    const field = el("input", { readonly: "", value: location.href, "aria-label": "Link" });
    openDialog("Link to this view", field);
    field.select();
  }
}
