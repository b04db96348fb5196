/** Streams over one socket: their list, and each one's position to resume from. */

import { Link } from "./link.js";
import { decodeBinary, toQuery } from "./wire.js";

/** @typedef {import("./index.js").Schemas} Schemas */

const PLAIN_SERIES = {
  alert: "alerts",
  samples: "samples",
  marker: "markers",
  marker_deleted: "markers",
};

export class Subscription {
  /** @type {Map<string, Schemas["Description"]>} */ streams = new Map();
  /** @type {Map<string, Schemas["Position"]>} */ #positions = new Map();
  /** @type {Map<string, Map<string, Schemas["Alert"]>>} */ #lastAlerts = new Map();
  /** @type {Set<string> | undefined} Listed, but not yet described. */ #awaited;
  #options;
  #link;
  #isClosed = false;

  /**
   * @param {import("./transport.js").Transport} transport
   * @param {import("./index.js").SubscribeOptions} options
   */
  constructor(transport, options) {
    const { streams, kind, since, include = [], channels, band, arrays, features } = options;
    if (streams?.length === 0) throw new TypeError("`streams` is empty; leave it out to get all");
    const query = {
      ...toQuery({ channels, band, arrays, features }),
      stream: streams,
      kind,
      since,
      format: "binary",
      include: [...include, "list", "heartbeat", "position"].join(","),
    };
    this.#options = options;
    this.#link = new Link(transport, options.patience ?? 6, {
      request: () =>
        this.#awaited
          ? {
              query: { ...query, resume: true },
              greeting: [...this.#positions.values(), { type: "start" }],
            }
          : { query, greeting: [] },
      onData: (data) => this.#take(typeof data === "string" ? JSON.parse(data) : decodeBinary(data)),
      onStatus: (status, reason) => options.onStatus?.(status, reason),
    });
  }

  close() {
    this.#isClosed = true;
    this.#link.close();
  }

  /** @param {Schemas["Message"]} message */
  #take(message) {
    if (message.type === "list") return this.#takeList(message.streams);
    if (message.type === "position") return this.#takePosition(message);
    if (message.type === "deleted") return this.#forget(message.stream);
    if (message.type === "heartbeat") {
      if (message.fault) this.#link.leaveForReadyNode();
      return this.#options.onHeartbeat?.(message);
    }
    const position = this.#positions.get(message.stream);
    if (position?.next) Object.assign(position.next, indexesAfter(message));
    if (message.type === "skipped" && message.alerts) this.#lastAlerts.delete(message.stream);
    if (message.type === "alert") this.#noteAlert(message);
    if (message.type === "stream") {
      if (position) position.created = message.created;
      this.#awaited?.delete(message.stream);
      this.#describe(message);
    }
    this.#options.onMessage?.(/** @type {import("./index.js").Message} */ (message));
    if (message.type === "stream" || message.type === "alert") this.#announce();
  }

  /** @param {string[]} names */
  #takeList(names) {
    if (!this.#awaited) {
      // Without these, a break just now would have them taken for new, and replayed whole.
      for (const stream of names) {
        this.#positions.set(stream, { type: "position", stream, created: null, next: null });
      }
    }
    const listed = new Set(names);
    this.#awaited = new Set(names.filter((name) => !this.streams.has(name)));
    for (const name of [...this.#positions.keys()]) if (!listed.has(name)) this.#forget(name);
    this.#announce();
  }

  /** @param {Schemas["Position"]} position */
  #takePosition(position) {
    const known = this.streams.get(position.stream);
    const isGone = position.created === null || (known && known.created !== position.created);
    if (isGone) this.#forget(position.stream);
    this.#positions.set(position.stream, position);
  }

  /** @param {Schemas["Alert"]} alert */
  #noteAlert(alert) {
    const last = this.#lastAlerts.get(alert.stream) ?? new Map();
    this.#lastAlerts.set(alert.stream, last.set(subjectOf(alert), alert));
    const description = this.streams.get(alert.stream);
    if (description) this.#describe(description);
  }

  /**
   * Around a replay a description may be ahead of the alerts or behind them, so the newer wins.
   * @param {Schemas["Description"]} description
   */
  #describe(description) {
    const newest = new Map(description.alerts.map((alert) => [subjectOf(alert), alert]));
    for (const [subject, alert] of this.#lastAlerts.get(description.name) ?? []) {
      if (alert.index > (newest.get(subject)?.index ?? -1)) newest.set(subject, alert);
    }
    const alerts = [...newest.values()].filter((alert) => alert.state === "raised");
    this.streams.set(description.name, { ...description, alerts });
  }

  /** @param {string} stream */
  #forget(stream) {
    this.#positions.delete(stream);
    this.#lastAlerts.delete(stream);
    const wasAwaited = this.#awaited?.delete(stream);
    const wasKnown = this.streams.delete(stream);
    if (wasKnown && !this.#isClosed) this.#options.onMessage?.({ type: "deleted", stream });
    if (wasKnown || wasAwaited) this.#announce();
  }

  #announce() {
    if (!this.#awaited?.size && !this.#isClosed) this.#options.onStreams?.(this.streams);
  }
}

/** @param {Schemas["Alert"]} alert */
function subjectOf({ name, feature, channel }) {
  return JSON.stringify([name, feature, channel]);
}

/** By series, the index that follows a message. @param {Schemas["Message"]} message */
function indexesAfter(message) {
  if (message.type === "frame") return { [message.kind]: message.index + 1 };
  if (message.type === "enf") return { [`enf_${message.kind}`]: message.index + 1 };
  if (message.type === "skipped") {
    const { frames, enf, alerts, samples, markers } = message;
    const points = { enf_filtered: enf?.filtered, enf_smoothed: enf?.smoothed };
    const holes = Object.entries({ ...frames, ...points, alerts, samples, markers });
    return Object.fromEntries(holes.flatMap(([key, hole]) => (hole ? [[key, hole[1] + 1]] : [])));
  }
  const isPlain = "index" in message && message.type !== "parameters";
  return isPlain ? { [PLAIN_SERIES[message.type]]: message.index + 1 } : {};
}
