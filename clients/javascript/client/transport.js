/** Reaching the service: its addresses, the token, and what goes wrong. */

const UNAVAILABLE = [502, 503, 504];
const PROBE_SECONDS = 3;

export class ServiceError extends Error {
  /** @param {number} status @param {string} message */
  constructor(status, message) {
    super(message);
    this.name = "ServiceError";
    this.status = status;
  }
}

/**
 * @typedef {object} Call
 * @property {string} [method]
 * @property {import("./index.js").Query} [query]
 * @property {object} [body]
 * @property {AbortSignal} [signal]
 * @property {number} [seconds]
 */

export class Transport {
  #addresses;
  #token;
  #timeout;
  #WebSocket;

  /** @param {import("./index.js").ClientOptions} options */
  constructor({ url = ownService(), token, timeout = 30, WebSocket = globalThis.WebSocket }) {
    this.#addresses = [url].flat().map((each) => String(each).replace(/\/*$/, "/"));
    if (!this.#addresses.length) throw new TypeError("`url` is empty; give the service's address");
    const bare = this.#addresses.find((each) => /^[\w.-]+:\d+\//.test(each));
    if (bare) throw new TypeError(`\`url\` needs its scheme, as in http://${bare}`);
    this.#token = token;
    this.#timeout = timeout;
    this.#WebSocket = WebSocket;
    /** The one in use. It changes only when it fails. */
    this.address = this.#addresses[0];
  }

  get hasSeveral() {
    return this.#addresses.length > 1;
  }

  /** @param {string} failed */
  moveOnFrom(failed) {
    if (failed !== this.address) return;
    this.address = this.#addresses[(this.#addresses.indexOf(failed) + 1) % this.#addresses.length];
  }

  /** Moves to a node that is ready, if there is one. */
  async findReady() {
    await this.request("readyz", { seconds: PROBE_SECONDS }).catch(() => {});
  }

  /** @param {string} path @param {Call} [call] @returns {Promise<Response>} */
  async request(path, call = {}) {
    if (call.method) {
      // A change that got no answer may have been made, so it is sent only once.
      if (this.hasSeveral) await this.findReady();
      return this.#send(this.address, path, call);
    }
    const first = this.#addresses.indexOf(this.address);
    let failure;
    for (const address of [...this.#addresses.slice(first), ...this.#addresses.slice(0, first)]) {
      try {
        const response = await this.#send(address, path, call);
        this.address = address;
        return response;
      } catch (error) {
        const isRefusal = error instanceof ServiceError && !UNAVAILABLE.includes(error.status);
        if (isRefusal || call.signal?.aborted) throw error;
        failure = error;
      }
    }
    throw failure;
  }

  /** @param {string} path @param {import("./index.js").Query} query */
  dial(path, query) {
    if (!this.#WebSocket) throw new TypeError("there is no WebSocket; pass one, or use Node 22");
    const url = locate(this.address, path, query).replace(/^http/, "ws");
    const protocols = this.#token ? ["livetaper", `bearer.${base64url(this.#token)}`] : [];
    return /** @type {WebSocket} */ (new this.#WebSocket(url, protocols));
  }

  /** @param {string} address @param {string} path @param {Call} call */
  async #send(address, path, { method, query = {}, body, signal, seconds = this.#timeout }) {
    const headers = new Headers(body && { "Content-Type": "application/json" });
    if (this.#token) headers.set("Authorization", `Bearer ${this.#token}`);
    const late = new AbortController();
    const silence = new DOMException(`no answer from ${address} in ${seconds} s`, "TimeoutError");
    const timer = seconds < Infinity ? setTimeout(() => late.abort(silence), 1000 * seconds) : 0;
    const response = await fetch(locate(address, path, query), {
      method,
      headers,
      body: body && JSON.stringify(body, refuseNonFinite),
      signal: signal && timer ? AbortSignal.any([signal, late.signal]) : (signal ?? late.signal),
      cache: "no-store",
    }).finally(() => clearTimeout(timer));
    if (response.ok) return response;
    const refusal = await response.json().catch(() => null);
    throw new ServiceError(response.status, refusal?.detail ?? `HTTP ${response.status}`);
  }
}

function ownService() {
  const isServed = /^https?:.*\/client\/transport\.js$/.test(import.meta.url);
  if (!isServed) throw new TypeError("give `url`, such as http://127.0.0.1:8000");
  return import.meta.url.replace(/client\/transport\.js$/, "");
}

/** @param {string} address @param {string} path @param {import("./index.js").Query} query */
function locate(address, path, query) {
  const url = new URL(address + path.replace(/^\/+/, ""), globalThis.location?.href);
  for (const [name, values] of Object.entries(query)) {
    for (const value of [values ?? []].flat()) url.searchParams.append(name, String(value));
  }
  return url.href;
}

/** JSON would make NaN null, which many settings take. @param {string} key @param {unknown} value */
function refuseNonFinite(key, value) {
  if (typeof value !== "number" || Number.isFinite(value)) return value;
  throw new TypeError(`${key}: give a finite number, not ${value}`);
}

/** @param {string} text */
function base64url(text) {
  const base64 = btoa(String.fromCharCode(...new TextEncoder().encode(text)));
  return base64.replaceAll("+", "-").replaceAll("/", "_").replaceAll("=", "");
}
