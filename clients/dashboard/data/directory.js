/** The list of streams, asked for again and again. The answers also show that the service is there. */

import { ServiceError } from "../connection.js";

/** @typedef {import("./description.js").Description} Description */

const POLL_MS = 1500;
const TIMEOUT_MS = 10_000;
const LONGEST_SILENCE_MS = 6000;

export class Directory {
  /** Undefined until the first answer. @type {Description[] | undefined} */ streams;
  /** @type {Error | undefined} */ fault;
  #heardAt = Date.now();
  /** @type {Map<string, {next: number, at: number}>} */ #progress = new Map();
  #stop = new AbortController();

  /** @param {import("../connection.js").Connection} connection @param {() => void} onChange */
  constructor(connection, onChange) {
    this.connection = connection;
    this.#poll(onChange);
  }

  get needsToken() {
    return this.fault instanceof ServiceError && this.fault.status === 401;
  }

  get isOffline() {
    return this.fault !== undefined || 1000 * this.secondsSinceHeard > LONGEST_SILENCE_MS;
  }

  /** By the wall clock, which unlike `performance.now()` runs on while a tablet sleeps. */
  get secondsSinceHeard() {
    return (Date.now() - this.#heardAt) / 1000;
  }

  /** @param {Description} stream */
  secondsSinceFrame(stream) {
    return (performance.now() - (this.#progress.get(stream.name)?.at ?? 0)) / 1000;
  }

  close() {
    this.#stop.abort();
  }

  /** @param {() => void} onChange */
  async #poll(onChange) {
    while (!this.#stop.signal.aborted && !this.needsToken) {
      try {
        const response = await this.connection.fetch(
          "v1/streams",
          {},
          AbortSignal.timeout(TIMEOUT_MS),
        );
        this.#accept((await response.json()).streams);
      } catch (error) {
        this.fault = /** @type {Error} */ (error);
      }
      onChange();
      await new Promise((resolve) => setTimeout(resolve, POLL_MS));
    }
  }

  /** @param {Description[]} streams */
  #accept(streams) {
    const progress = new Map();
    for (const { name, state, next_index } of streams) {
      const known = this.#progress.get(name);
      const isUnmoved = state === "live" && known?.next === next_index.filtered;
      progress.set(name, isUnmoved ? known : { next: next_index.filtered, at: performance.now() });
    }
    this.#progress = progress;
    this.streams = streams.sort((a, b) => a.name.localeCompare(b.name, "en", { numeric: true }));
    this.#heardAt = Date.now();
    this.fault = undefined;
  }
}
