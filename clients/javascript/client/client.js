/** The service's routes as methods. index.d.ts says what each takes and gives. */

import { Subscription } from "./subscription.js";
import { Transport } from "./transport.js";
import { decodeBinary, decodeSummary, toQuery, withTypedArrays } from "./wire.js";

/** @typedef {import("./index.js").Client} Api */

const FRAMES_PER_PAGE = 1000;

/** @implements {Api} */
export class Client {
  #transport;

  /** @param {import("./index.js").ClientOptions} [options] */
  constructor(options = {}) {
    this.#transport = new Transport(options);
  }

  /** @type {Api["subscribe"]} */
  subscribe(options) {
    return new Subscription(this.#transport, options);
  }

  /** @type {Api["streams"]} */
  async streams(options) {
    return (await this.#json("v1/streams", options)).streams;
  }

  /** @type {Api["describe"]} */
  describe(stream, options) {
    return this.#json(route(stream), options);
  }

  /** @type {Api["configure"]} */
  configure(stream, settings) {
    return this.#change("PUT", route(stream), settings);
  }

  /** @type {Api["amend"]} */
  amend(stream, settings) {
    return this.#change("PATCH", route(stream), settings);
  }

  /** @type {Api["delete"]} */
  delete(stream) {
    return this.#change("DELETE", route(stream));
  }

  /** @type {Api["parameters"]} */
  parameters(stream, options) {
    return this.#json(route(stream, "parameters"), options);
  }

  /** @type {Api["latest"]} */
  async latest(stream, options) {
    return withTypedArrays(await this.#json(route(stream, "latest"), options));
  }

  /** @type {Api["frames"]} */
  async *frames(stream, options) {
    const paged = { ...options, limit: FRAMES_PER_PAGE };
    for await (const page of this.#pages(route(stream, "frames"), "frames", paged)) {
      yield { ...page, frames: page.frames.map(withTypedArrays) };
    }
  }

  /** @type {Api["enf"]} */
  enf(stream, options) {
    return this.#pages(route(stream, "enf"), "points", options);
  }

  /** @type {Api["summary"]} */
  async summary(stream, options) {
    return decodeSummary(await this.#binary(route(stream, "summary"), options));
  }

  /** @type {Api["samples"]} */
  async samples(stream, options) {
    return decodeBinary(await this.#binary(route(stream, "samples"), options));
  }

  /** @type {Api["markers"]} */
  async markers(stream, options) {
    return (await this.#json(route(stream, "markers"), options)).markers;
  }

  /** @type {Api["addMarker"]} */
  addMarker(stream, text, time) {
    return this.#change("POST", route(stream, "markers"), { text, time });
  }

  /** @type {Api["deleteMarker"]} */
  deleteMarker(stream, index) {
    return this.#change("DELETE", route(stream, "markers", Number(index)));
  }

  /** @type {Api["alerts"]} */
  alerts(stream, options) {
    return this.#pages(route(stream, "alerts"), "alerts", options);
  }

  /** @type {Api["allAlerts"]} */
  allAlerts(options) {
    return this.#json("v1/alerts", options);
  }

  /** @type {Api["acknowledge"]} */
  acknowledge(stream, index) {
    return this.#change("POST", route(stream, "alerts", Number(index), "acknowledge"));
  }

  /** @type {Api["resetBaseline"]} */
  resetBaseline(stream) {
    return this.#change("POST", route(stream, "baseline"));
  }

  /** @type {Api["fetch"]} */
  fetch(path, query, signal) {
    return this.#transport.request(path, { query, signal });
  }

  /** @param {string} path @param {import("./index.js").Span} [options] */
  async #json(path, options = {}) {
    return (await this.fetch(path, toQuery(options), options.signal)).json();
  }

  /** @param {string} path @param {import("./index.js").Span} [options] */
  async #binary(path, options = {}) {
    const query = { ...toQuery(options), format: "binary" };
    return (await this.fetch(path, query, options.signal)).arrayBuffer();
  }

  /** @param {string} path @param {string} key @param {import("./index.js").Span} [options] */
  async *#pages(path, key, options) {
    let page = await this.#json(path, options);
    while (page[key].length) {
      yield page;
      page = await this.#json(path, { ...options, since: page.next });
    }
  }

  /** @param {string} method @param {string} path @param {object} [body] */
  async #change(method, path, body) {
    const response = await this.#transport.request(path, { method, body });
    return response.status === 204 ? undefined : response.json();
  }
}

/** @param {string} stream @param {...(string | number)} parts */
function route(stream, ...parts) {
  if (["", ".", ".."].includes(stream)) throw new TypeError(`"${stream}" is not a stream's name`);
  return ["v1/streams", encodeURIComponent(stream), ...parts].join("/");
}
