/** A stream's alerts and markers, in order of time. */

import { Errand } from "./errand.js";

/**
 * @typedef {import("./description.js").Alert} Alert
 * @typedef {import("./description.js").Description} Description
 *
 * @typedef {object} Happening A marker, or a rule's raising on one or more channels at once.
 * @property {number} time
 * @property {number | null} end Null while it is raised.
 * @property {string} text
 * @property {string[]} channels The foremost first.
 * @property {string} detail
 * @property {number} [marker] Its index.
 */

const TOGETHER_SECONDS = 30;
const REFRESH_MS = 300;

export class Events {
  /** @type {Happening[]} */ all = [];
  /** @type {Alert[]} */ #alerts = [];
  #created = 0;
  #key = "";
  #client;

  /** @param {import("../client/index.js").Client} client @param {() => void} onChange */
  constructor(client, onChange) {
    this.#client = client;
    this.errand = new Errand(onChange);
  }

  /** Call at every redraw. @param {Description} stream @param {number} news It changes when they may have. */
  follow(stream, news) {
    if (stream.created !== this.#created) this.close();
    this.#created = stream.created;
    const key = JSON.stringify([news, stream.alerts.map(({ index }) => index)]);
    if (key === this.#key) return;
    this.errand.run(
      (signal) =>
        Promise.all([
          this.#readAlerts(stream, signal),
          this.#client.markers(stream.name, { signal }),
        ]),
      ([alerts, markers]) => {
        this.#key = key;
        this.#alerts = this.#alerts.concat(alerts);
        const notes = markers.map(({ index, time, text }) => ({
          time,
          end: time,
          text,
          channels: [],
          detail: "",
          marker: index,
        }));
        this.all = [...episodesOf(stream, this.#alerts), ...notes].sort((a, b) => a.time - b.time);
      },
      REFRESH_MS,
    );
  }

  refresh() {
    this.errand.cancel();
    this.#key = "";
  }

  close() {
    this.errand.cancel();
    this.all = [];
    this.#alerts = [];
    this.#key = "";
  }

  /** @param {Description} stream @param {AbortSignal} signal */
  async #readAlerts({ name }, signal) {
    const since = (this.#alerts.at(-1)?.index ?? -1) + 1;
    const pages = [];
    for await (const { alerts } of this.#client.alerts(name, { since, signal })) pages.push(alerts);
    return pages.flat();
  }
}

/** One rule's raisings: the earliest first, and of those the furthest past its level. @param {Description} stream @param {Alert[]} raisings */
export function foremostFirst({ settings }, raisings) {
  const rule = settings.alerts.find(({ name }) => name === raisings[0]?.name);
  const excess = (/** @type {Alert} */ { value }) =>
    Math.max((value ?? 0) - (rule?.above ?? Infinity), (rule?.below ?? -Infinity) - (value ?? 0));
  return raisings.toSorted((a, b) => a.time - b.time || excess(b) - excess(a) || 0);
}

/** @param {Description} stream @param {Alert[]} alerts @returns {Happening[]} */
function episodesOf(stream, alerts) {
  /** @typedef {{raisings: Alert[], open: number, end: number}} Episode */
  /** @type {Episode[]} */ const episodes = [];
  /** @type {Map<string, Episode>} */ const latest = new Map();
  /** @type {Map<string, Episode>} */ const raised = new Map();
  for (const alert of alerts) {
    const subject = JSON.stringify([alert.name, alert.feature, alert.channel]);
    if (alert.state === "cleared") {
      const episode = raised.get(subject);
      if (episode) Object.assign(episode, { open: episode.open - 1, end: alert.time });
      raised.delete(subject);
      continue;
    }
    let episode = latest.get(alert.name);
    if (!episode?.open || Math.abs(alert.time - episode.raisings[0].time) > TOGETHER_SECONDS) {
      episodes.push((episode = { raisings: [], open: 0, end: alert.time }));
      latest.set(alert.name, episode);
    }
    episode.raisings.push(alert);
    episode.open++;
    raised.set(subject, episode);
  }
  return episodes.map(({ raisings, open, end }) => {
    const ordered = foremostFirst(stream, raisings);
    const { time, name, message } = ordered[0];
    const channels = [...new Set(ordered.flatMap(({ channel }) => channel ?? []))];
    return { time, end: open ? null : end, text: name, channels, detail: message };
  });
}
