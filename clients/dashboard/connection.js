/**
 * A browser's connection to a livetaper service. It imports nothing, so any page can load it
 * from the service or keep a copy.
 */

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

const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 4000;
// A page can't see pings, so a dead link looks like a quiet stream. Redialling loses nothing.
const LONGEST_SILENCE_MS = 30_000;

/** The service refused a request. `status` is the HTTP status: 401 asks for a token. */
export class ServiceError extends Error {
  /** @param {number} status @param {string} message */
  constructor(status, message) {
    super(message);
    this.name = "ServiceError";
    this.status = status;
  }
}

export class Connection {
  #base;
  #token;

  /** @param {{url?: string | URL, token?: string}} [options] `url` defaults to this module's folder. */
  constructor({ url = new URL(".", import.meta.url), token } = {}) {
    this.#base = String(url).replace(/\/*$/, "/");
    this.#token = token;
  }

  /**
   * GET a route, such as `v1/streams`. Rejects with a ServiceError if the service refuses.
   * @param {string} path @param {Query} [query] @param {AbortSignal} [signal]
   */
  async fetch(path, query = {}, signal) {
    const headers = this.#token ? { Authorization: `Bearer ${this.#token}` } : undefined;
    const response = await fetch(this.#url(path, query), { headers, signal, cache: "no-store" });
    if (response.ok) return response;
    const body = await response.json().catch(() => null);
    throw new ServiceError(response.status, body?.detail ?? `HTTP ${response.status}`);
  }

  /**
   * Follow a stream until `close()`, across disconnections, with no hole or repeat.
   * @param {string} stream @param {SubscribeOptions} options
   * @returns {{close: () => void}}
   */
  subscribe(stream, options) {
    const { kind, channels, band, arrays } = options;
    const protocols = this.#token ? ["livetaper", `bearer.${base64url(this.#token)}`] : [];
    return new Subscription(options, (position) => {
      const url = this.#url(`v1/streams/${encodeURIComponent(stream)}/ws`, {
        format: "binary",
        kind,
        channel: channels,
        band_low: band?.[0],
        band_high: band?.[1],
        arrays: arrays?.join(","),
        ...position,
      });
      return new WebSocket(url.href.replace(/^http/, "ws"), protocols);
    });
  }

  /** @param {string} path @param {Query} query */
  #url(path, query) {
    const url = new URL(this.#base + path.replace(/^\/+/, ""), globalThis.location?.href);
    for (const [name, values] of Object.entries(query)) {
      for (const value of [values ?? []].flat()) url.searchParams.append(name, String(value));
    }
    return url;
  }
}

class Subscription {
  #options;
  #dial;
  /** @type {Kind[]} */ #kinds;
  /** @type {WebSocket | undefined} */ #socket;
  /** @type {Map<string, number>} The next index of each sequence, such as `frame filtered`. */
  #next = new Map();
  /** @type {Map<string, number>} Where each sequence was last skipped. */
  #skippedAt = new Map();
  /** @type {number | undefined} */ #created;

  #retryMs = FIRST_RETRY_MS;
  #timer = 0;

  /** @param {SubscribeOptions} options @param {(position: Query) => WebSocket} dial */
  constructor(options, dial) {
    this.#options = options;
    this.#dial = dial;
    this.#kinds = options.kind ? [options.kind] : ["filtered", "smoothed"];

    if (options.since !== undefined) this.#startAt(options.since);
    this.#connect();
  }

  close() {
    clearTimeout(this.#timer);
    if (!this.#socket) return;
    this.#socket.onopen = this.#socket.onmessage = this.#socket.onclose = null;
    this.#socket.close();
  }

  #connect() {
    this.close();
    const since = this.#earliest("frame");
    const position = {
      since,
      enf_since: this.#earliest("enf"),
      alerts_since: this.#next.get("alert"),
    };
    const socket = (this.#socket = this.#dial(position));

    socket.binaryType = "arraybuffer";
    socket.onopen = () => {
      if (since === undefined) this.#startAt(0); // right for a stream that doesn't exist yet
      this.#options.onStatus?.("connected", "");
    };
    socket.onmessage = ({ data }) => {
      this.#connectIn(LONGEST_SILENCE_MS);
      const message = typeof data === "string" ? JSON.parse(data) : decodeFrame(data);
      if (this.#accept(message, since !== undefined)) this.#options.onMessage(message);
    };
    socket.onclose = ({ reason }) => {
      // The jitter keeps a ward's screens from all dialling a restarted service at once.
      this.#connectIn(this.#retryMs * (0.5 + Math.random() / 2));
      this.#retryMs = Math.min(2 * this.#retryMs, LONGEST_RETRY_MS);
      this.#options.onStatus?.("disconnected", reason);
    };
    this.#connectIn(LONGEST_SILENCE_MS);
  }

  /** @param {number} ms */
  #connectIn(ms) {
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#connect(), ms);
  }

  /** Whether the caller should see a message. @param {Message} message @param {boolean} isReplay */
  #accept(message, isReplay) {
    if (message.type === "stream") return this.#acceptDescription(message, isReplay);
    if (message.type === "skipped") return this.#acceptSkip(message);
    if (!["frame", "enf", "alert"].includes(message.type)) return true;
    const sequence = message.type === "alert" ? "alert" : `${message.type} ${message.kind}`;
    if (isReplay && message.index < (this.#next.get(sequence) ?? 0)) return false;
    this.#next.set(sequence, message.index + 1);
    this.#retryMs = FIRST_RETRY_MS;
    return true;
  }

  /** @param {Message} stream @param {boolean} isReplay */
  #acceptDescription({ created, next_index: next }, isReplay) {
    const isFirstEver = this.#created === undefined;
    const isRemade = !isFirstEver && created !== this.#created;
    this.#created = created;
    if (isFirstEver && !isReplay) {
      for (const kind of this.#kinds) this.#next.set(`frame ${kind}`, next[kind]);
    }
    if (!isRemade) return true;
    this.#next.clear();
    this.#skippedAt.clear();
    this.#startAt(0);
    this.#connect();
    this.#options.onStatus?.("reset", "");
    return false;
  }

  /** Redials to fill the hole from history. To be skipped there again means that it is gone. @param {Message} skipped */
  #acceptSkip({ frames, enf, alerts }) {
    const holes = this.#kinds
      .flatMap((kind) => [
        [`frame ${kind}`, frames?.[kind]],
        [`enf ${kind}`, enf?.[kind]],
      ])
      .concat([["alert", alerts]])
      .filter(([sequence, hole]) => hole && hole[1] >= (this.#next.get(sequence) ?? 0));
    let isGone = true;
    for (const [sequence, [first]] of holes) {
      const wanted = this.#next.get(sequence) ?? first;
      isGone &&= this.#skippedAt.get(sequence) === wanted;
      this.#skippedAt.set(sequence, wanted);
      this.#next.set(sequence, wanted);
    }
    if (!isGone) this.#connect();
    else for (const [sequence, [, last]] of holes) this.#next.set(sequence, last + 1);
    return isGone && holes.length > 0;
  }

  /** @param {number} index */
  #startAt(index) {
    for (const kind of this.#kinds) this.#next.set(`frame ${kind}`, index);
  }

  /** The lowest index wanted of either kind, if both are known. @param {string} type */
  #earliest(type) {
    const index = Math.min(...this.#kinds.map((kind) => this.#next.get(`${type} ${kind}`) ?? NaN));
    return Number.isNaN(index) ? undefined : index;
  }
}

/** @param {ArrayBuffer} buffer @returns {Message} */
function decodeFrame(buffer) {
  const headerBytes = new DataView(buffer).getUint32(0, true);
  const header = new TextDecoder().decode(new Uint8Array(buffer, 4, headerBytes));
  const { arrays, shape, ...frame } = JSON.parse(header);
  const [channels, bins] = shape;
  const values = new Float32Array(buffer, 4 + headerBytes);
  let offset = 0;
  for (const name of arrays) {
    frame[name] = Array.from({ length: channels }, () => values.subarray(offset, (offset += bins)));
  }
  return frame;
}

/** @param {string} text */
function base64url(text) {
  const base64 = btoa(String.fromCharCode(...new TextEncoder().encode(text)));
  return base64.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}
