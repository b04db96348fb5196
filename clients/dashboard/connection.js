/**
 * A browser's connection to one stream at a time. The service puts what this imports into it, so
 * any page can load it from there or keep a copy.
 */

import { Client } from "../javascript/client/client.js";
import { ServiceError } from "../javascript/client/transport.js";

export { ServiceError };

/**
 * @typedef {"filtered" | "smoothed"} Kind
 * @typedef {"psd" | "lower" | "upper" | "multitaper"} ArrayName
 * @typedef {{type: string, [field: string]: any}} Message
 *   As the service sends it. A frame's arrays are a Float32Array per channel, NaN for none.
 * @typedef {"connected" | "disconnected" | "reset"} Status
 *   `reset`: the stream was deleted and made anew, so its indexes start again.
 * @typedef {Record<string, string | number | (string | number)[] | null | undefined>} Query
 *
 * @typedef {object} SubscribeOptions
 * @property {(message: Message) => void} onMessage
 * @property {(status: Status, reason: string) => void} [onStatus]
 * @property {Kind} [kind] Both kinds if left out.
 * @property {number} [since] The first frame to replay from history; live only if left out.
 * @property {string[]} [channels]
 * @property {[number, number]} [band] Lowest and highest frequency, Hz.
 * @property {ArrayName[]} [arrays]
 */

export class Connection {
  #client;

  /** @param {{url?: string | URL, token?: string}} [options] `url` defaults to this module's folder. */
  constructor({ url = new URL(".", import.meta.url), token } = {}) {
    this.#client = new Client({ url, token, timeout: Infinity });
  }

  /**
   * GET a route, such as `v1/streams`. Rejects with a ServiceError if the service refuses.
   * @param {string} path @param {Query} [query] @param {AbortSignal} [signal]
   */
  fetch(path, query, signal) {
    return this.#client.fetch(path, query, signal);
  }

  /**
   * Follow a stream until `close()`, across disconnections, with no hole or repeat.
   * @param {string} stream @param {SubscribeOptions} options
   * @returns {{close: () => void}}
   */
  subscribe(stream, options) {
    const { kind, since, channels, band, arrays } = options;
    let wasDeleted = false;
    let isClosed = false;
    /** @param {Status} status */
    const report = (status, reason = "") => isClosed || options.onStatus?.(status, reason);
    const subscription = this.#client.subscribe({
      ...{ kind, since, channels, band, arrays },
      streams: [stream],
      include: ["parameters"],
      patience: 30,
      onStatus: (status, reason) => status === "refused" || report(status, reason),
      onMessage(message) {
        if (message.type === "deleted") {
          wasDeleted = true;
          report("disconnected", "the stream was deleted");
          report("connected");
          return;
        }
        if (wasDeleted) report("reset");
        wasDeleted = false;
        if (!isClosed) options.onMessage(message);
      },
    });
    return {
      close() {
        isClosed = true;
        subscription.close();
      },
    };
  }
}
