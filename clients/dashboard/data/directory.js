/** The list of streams, asked for again and again. The answers also show that the service is there. */

import { Client, ServiceError } from "../client/index.js";

/** @typedef {import("./description.js").Description} Description */

const POLL_MS = 1500;
const SHORTEST_POLL_MS = 200;
const TIMEOUT_MS = 10_000;
const LONGEST_SILENCE_MS = 6000;

export class Directory {
  /** Undefined until the first answer. @type {Description[] | undefined} */ streams;
  /** @type {Error | undefined} */ fault;
  /** @type {boolean | undefined} */ mayWrite;
  #heardAt = Date.now();
  /** @type {Map<string, {next: number, at: number}>} */ #progress = new Map();
  #isClosed = false;
  #wake = () => {};
  #token;

  /** @param {string | undefined} token @param {() => void} onChange */
  constructor(token, onChange) {
    this.client = new Client({ token });
    this.#token = token;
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

  /** For when something is known to have changed. */
  refresh() {
    this.#wake();
  }

  close() {
    this.#isClosed = true;
  }

  /** @param {() => void} onChange */
  async #poll(onChange) {
    while (!this.#isClosed && !this.needsToken) {
      const woken = new Promise((resolve) => (this.#wake = () => resolve(null)));
      try {
        const signal = AbortSignal.timeout(TIMEOUT_MS);
        const streams = await this.client.streams({ signal });
        this.mayWrite ??= await this.#askIfMayWrite(signal);
        this.#accept(/** @type {Description[]} */ (streams));
      } catch (error) {
        this.fault = /** @type {Error} */ (error);
      }
      onChange();
      await sleep(SHORTEST_POLL_MS);
      await Promise.race([woken, sleep(POLL_MS - SHORTEST_POLL_MS)]);
    }
  }

  /** @param {AbortSignal} signal */
  async #askIfMayWrite(signal) {
    if (!this.#token) return true;
    const headers = { Authorization: `Bearer ${this.#token}` };
    return (
      (await fetch("v1/dashboard/may-write", { method: "POST", headers, signal })).status !== 403
    );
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

/** @param {number} ms */
function sleep(ms) {
  return new Promise((resolve) => setTimeout(resolve, ms));
}
