/** Every stream at a glance, as on a ward's central station. */

import { el } from "../app/dom.js";
import { renderAlertLinks } from "./alert-links.js";
import { Card } from "./card.js";

export class Overview {
  #grid = el("div", { class: "cards" });
  #outOfSight = el("p", { class: "alert-links" });
  #welcome = el(
    "section",
    { class: "message panel", hidden: "" },
    el("h2", {}, "No streams yet"),
    el("p", {}, "Send a recording, and it appears here as it plays:"),
    el("pre", {}, "livetaper publish recording.edf --preset eeg"),
    el("p", {}, "Or listen for mains hum with a microphone:"),
    el("pre", {}, "livetaper publish mic --preset enf"),
    el(
      "p",
      { class: "summary" },
      "Add ",
      el("code", {}, "--to ENDPOINT"),
      " if the service is on another machine or was started with ",
      el("code", {}, "--bind"),
      ".",
    ),
  );
  element = el(
    "div",
    { class: "overview" },
    el("h1", { class: "unseen" }, "Streams"),
    this.#welcome,
    this.#grid,
    this.#outOfSight,
  );
  /** @type {Map<string, Card>} */ #cards = new Map();
  #directory;
  #redraw;
  #watcher = new IntersectionObserver((entries) => this.#noteVisible(entries), {
    rootMargin: "25%",
  });

  /** @param {import("../data/directory.js").Directory} directory @param {() => void} redraw */
  constructor(directory, redraw) {
    this.#directory = directory;
    this.#redraw = redraw;
  }

  render() {
    const streams = this.#directory.streams;
    if (!streams) return;
    this.#welcome.hidden = streams.length > 0;
    const names = new Set(streams.map(({ name }) => name));
    for (const [name, card] of this.#cards) {
      if (names.has(name)) continue;
      this.#watcher.unobserve(card.element);
      card.close();
      this.#cards.delete(name);
    }
    this.#grid.dataset.size = streams.length <= 3 ? "few" : streams.length <= 6 ? "some" : "many";
    streams.forEach((stream, place) =>
      (this.#cards.get(stream.name) ?? this.#add(stream.name, place)).render(stream),
    );
    const unseen = streams.filter(
      ({ name, alerts }) => alerts.length && !this.#cards.get(name)?.areAlertsInSight,
    );
    renderAlertLinks(this.#outOfSight, unseen);
  }

  close() {
    this.#watcher.disconnect();
    for (const card of this.#cards.values()) card.close();
  }

  /** @param {string} name @param {number} place */
  #add(name, place) {
    const card = new Card(name, this.#directory, this.#redraw);
    this.#cards.set(name, card);
    this.#grid.insertBefore(card.element, this.#grid.children[place] ?? null);
    this.#watcher.observe(card.element);
    return card;
  }

  /** @param {IntersectionObserverEntry[]} entries */
  #noteVisible(entries) {
    const visible = new Map(entries.map(({ target, isIntersecting }) => [target, isIntersecting]));
    for (const card of this.#cards.values())
      card.isOnScreen = visible.get(card.element) ?? card.isOnScreen;
    this.#redraw();
  }
}
