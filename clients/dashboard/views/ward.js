/** Every stream at a glance, as on a ward's central station. */

import { el, setText } from "../app/dom.js";
import { counted } from "../app/format.js";
import { unseenAlerts } from "../data/description.js";
import { Present } from "../data/present.js";
import { renderAlertLinks } from "./alert-links.js";
import { Card } from "./card.js";

/** @typedef {import("../data/description.js").Description} Description */

const FEATURES = ["spectral_edge", "suppression_ratio", "peak_frequency", "quality", "total_power"];
// Thirty streams bring news fifteen times a second.
const SHORTEST_REDRAW_MS = 300;
const FEW = 3;
const SOME = 6;

export class Ward {
  #search = el("input", { type: "search", placeholder: "Search", "aria-label": "Search streams" });
  #tally = el("p", { class: "summary" });
  #header = el("header", { hidden: "" }, el("h1", {}, "Streams"), this.#tally, this.#search);
  #current = el("div", { class: "cards" });
  #endedCards = el("div", { class: "cards" });
  #ended = el(
    "section",
    { class: "ended", "aria-label": "Ended", hidden: "" },
    el("h2", {}, "Ended"),
    this.#endedCards,
  );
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
    { class: "ward" },
    this.#header,
    this.#welcome,
    this.#current,
    this.#ended,
    this.#outOfSight,
  );
  /** @type {Map<string, Card>} */ #cards = new Map();
  #directory;
  #redraw;
  #present;
  #watcher = new IntersectionObserver((entries) => this.#noteVisible(entries), {
    rootMargin: "25%",
  });

  /** @param {import("../data/directory.js").Directory} directory @param {() => void} redraw */
  constructor(directory, redraw) {
    this.#directory = directory;
    let timer = 0;
    this.#redraw = () => (timer ||= setTimeout(() => ((timer = 0), redraw()), SHORTEST_REDRAW_MS));
    this.#present = new Present(directory, { features: FEATURES }, this.#redraw);
    this.#search.addEventListener("input", redraw);
  }

  render() {
    const streams = this.#directory.streams;
    if (!streams) return;
    const sought = this.#search.value.trim().toLowerCase();
    const shown = streams
      .filter(({ name }) => name.toLowerCase().includes(sought))
      .sort((a, b) => urgency(b) - urgency(a));
    const ended = shown.filter(
      (stream) => stream.state === "ended" && !unseenAlerts(stream).length,
    );
    const current = shown.filter((stream) => !ended.includes(stream));
    this.#welcome.hidden = streams.length > 0;
    this.#header.hidden = streams.length === 0;
    this.#ended.hidden = ended.length === 0;
    setText(this.#tally, tallyOf(streams, shown));
    this.#dropAllBut(new Set(shown.map(({ name }) => name)));
    this.#fill(
      this.#current,
      current,
      current.length <= FEW ? "few" : current.length <= SOME ? "some" : "many",
    );
    this.#fill(this.#endedCards, ended, current.length || ended.length > SOME ? "many" : "some");
    // All the text first, so that the page is laid out once and not for each picture.
    for (const stream of shown)
      this.#cards.get(stream.name)?.render(stream, this.#present.of(stream));
    for (const stream of shown) this.#cards.get(stream.name)?.draw(stream);
    const unseen = streams.filter(
      ({ name, alerts }) => alerts.length && !this.#cards.get(name)?.areAlertsInSight,
    );
    renderAlertLinks(this.#outOfSight, unseen);
  }

  close() {
    this.#present.close();
    this.#dropAllBut(new Set());
  }

  /** Only a card that is out of place is moved, since that takes its focus. @param {HTMLElement} grid @param {Description[]} streams @param {string} size */
  #fill(grid, streams, size) {
    grid.dataset.size = size;
    grid.style.setProperty(
      "--across",
      String(Math.max(grid === this.#current ? 3 : 5, Math.ceil(Math.sqrt(1.2 * streams.length)))),
    );
    streams.forEach(({ name }, place) => {
      const { element } = this.#cards.get(name) ?? this.#add(name);
      if (grid.children[place] !== element)
        grid.insertBefore(element, grid.children[place] ?? null);
    });
  }

  /** @param {string} name */
  #add(name) {
    const card = new Card(name, this.#directory, this.#redraw);
    this.#cards.set(name, card);
    this.#watcher.observe(card.element);
    return card;
  }

  /** @param {Set<string>} names */
  #dropAllBut(names) {
    for (const [name, card] of this.#cards) {
      if (names.has(name)) continue;
      this.#watcher.unobserve(card.element);
      card.close();
      this.#cards.delete(name);
    }
  }

  /** @param {IntersectionObserverEntry[]} entries */
  #noteVisible(entries) {
    const visible = new Map(entries.map(({ target, isIntersecting }) => [target, isIntersecting]));
    for (const card of this.#cards.values())
      card.isOnScreen = visible.get(card.element) ?? card.isOnScreen;
    this.#redraw();
  }
}

/** @param {Description} stream */
function urgency(stream) {
  return unseenAlerts(stream).length ? 3 : stream.alerts.length ? 2 : +(stream.state === "stalled");
}

/** @param {Description[]} streams @param {Description[]} shown */
function tallyOf(streams, shown) {
  if (shown.length < streams.length)
    return `${shown.length} of ${counted(streams.length, "stream")}`;
  const counts = ["live", "stalled", "waiting", "ended"].map((state) => ({
    count: streams.filter((stream) => stream.state === state).length,
    text: state === "live" ? "running" : state,
  }));
  counts.push({
    count: streams.filter(({ alerts }) => alerts.length).length,
    text: "with an alert",
  });
  return counts.flatMap(({ count, text }) => (count ? `${count} ${text}` : [])).join(" · ");
}
