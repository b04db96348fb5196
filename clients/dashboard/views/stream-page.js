/** One stream's page: its heading, alerts and dialogs, around the review of its signal. */

import { button, el, openDialog, setList } from "../app/dom.js";
import { linkTo } from "../app/link.js";
import { refusalOf } from "../data/description.js";
import { freshnessOf } from "../data/freshness.js";
import { Present } from "../data/present.js";
import { ActiveAlerts } from "./active-alerts.js";
import { renderAlertLinks } from "./alert-links.js";
import { openExport } from "./export-dialog.js";
import { openParameters } from "./parameters-dialog.js";
import { Review } from "./review.js";
import { openRules, openSettings } from "./settings-dialogs.js";
import { Status } from "./status.js";

/**
 * @typedef {import("../app/link.js").View} View
 * @typedef {import("../data/description.js").Description} Description
 */

const COPIED_MS = 2000;

export class StreamPage {
  #status = new Status();
  #elsewhere = el("span", { class: "alert-links" });
  #absent = el("section", { class: "message panel" });
  /** @type {Review | undefined} */ #review;
  /** @type {Description | undefined} */ #stream;
  /** @type {Partial<View>} */ #view = {};
  #directory;
  #redraw;
  #change;
  #present;
  #alerts;
  #forWriters;
  #forSignal;

  /**
   * @param {string} name @param {import("../data/directory.js").Directory} directory @param {() => void} redraw
   * @param {(change: Partial<View>, isJump?: boolean) => void} change
   */
  constructor(name, directory, redraw, change) {
    this.#directory = directory;
    this.#redraw = redraw;
    this.#change = change;
    this.#present = new Present(directory, { streams: [name], include: ["markers"] }, redraw);
    this.#alerts = new ActiveAlerts(directory);
    const { client } = directory;
    /** @param {string} label @param {(stream: Description) => unknown} open */
    const opener = (label, open) => button(label, () => this.#stream && open(this.#stream));
    const copy = button("Copy link", () =>
      copyLink(copy, new URL(linkTo(this.#view), location.href).href),
    );
    this.#forWriters = [
      opener("Rules", (stream) => openRules(directory, stream)),
      opener("Settings", (stream) => openSettings(directory, stream)),
    ];
    this.#forSignal = [
      opener(
        "Parameters",
        (stream) =>
          this.#review && openParameters(client, stream, this.#review.selection.channels[0]),
      ),
      opener(
        "Export",
        (stream) => this.#review && openExport(client, stream, this.#review.selection),
      ),
      copy,
    ];
    const { pill, summary } = this.#status;
    const back = el("a", { href: "#", class: "back" }, "All streams");
    const header = el(
      "header",
      {},
      back,
      el("h1", { title: name }, name),
      pill,
      summary,
      this.#elsewhere,
    );
    const actions = el("div", { class: "actions" }, ...this.#forWriters, ...this.#forSignal);
    const alerts = el("div", { class: "active" }, this.#alerts.list, this.#alerts.outcome);
    this.element = el("div", { class: "stream" }, header, actions, alerts, this.#absent);
  }

  /** @param {View} view */
  render(view) {
    const { streams, mayWrite } = this.#directory;
    const stream = (this.#stream = streams?.find(({ name }) => name === view.stream));
    const hasSignal = Boolean(stream?.channels.length);
    this.#view = view;
    renderAlertLinks(
      this.#elsewhere,
      (streams ?? []).filter((other) => other !== stream),
    );
    for (const part of this.#forWriters) part.hidden = !stream || !mayWrite;
    for (const part of this.#forSignal) part.hidden = !hasSignal;
    for (const part of [this.#status.pill, this.#status.summary, this.#alerts.list])
      part.hidden = !stream;
    this.#absent.hidden = hasSignal || !streams;
    if (!hasSignal) this.#renderAbsence(stream);
    if (!stream) return;

    const now = this.#present.of(stream);
    const freshness = freshnessOf(stream, this.#directory, now);
    this.element.dataset.state = freshness.state;
    this.element.classList.toggle("paused", view.end !== null);
    this.#alerts.render(stream);
    if (hasSignal && !this.#review) {
      this.#review = new Review(
        stream,
        view,
        this.#directory,
        this.#status.notice,
        this.#redraw,
        this.#change,
      );
      this.#absent.before(this.#review.element);
    }
    this.#review?.render(stream, view, now, freshness, this.#present.news);
    const { fault, isLoading } = this.#review?.feed ?? {};
    this.#status.render(stream, freshness, { pausedAt: view.end, fault, isLoading });
  }

  close() {
    this.#present.close();
    this.#review?.close();
  }

  /** @param {Description | undefined} stream */
  #renderAbsence(stream) {
    this.#review?.close();
    this.#review?.element.remove();
    this.#review = undefined;
    const headline = stream ? "Waiting for samples" : "No stream has this name";
    const detail =
      (stream && refusalOf(stream)) || "It appears here as soon as a publisher sends it.";
    setList(this.#absent, [headline, detail], (text) =>
      el(text === headline ? "h2" : "p", {}, text),
    );
  }
}

/** @param {HTMLElement} control @param {string} link */
async function copyLink(control, link) {
  try {
    await navigator.clipboard.writeText(link);
    control.textContent = "Copied";
    setTimeout(() => (control.textContent = "Copy link"), COPIED_MS);
  } catch {
    // A page served over plain HTTP to another machine has no clipboard.
    const field = el("input", { readonly: "", value: link, "aria-label": "Link" });
    openDialog("Link to this view", field);
    field.select();
  }
}
