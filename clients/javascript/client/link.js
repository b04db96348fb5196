/** A websocket that dials again, and the next address, whenever it is closed or falls silent. */

const FIRST_RETRY_MS = 250;
const LONGEST_RETRY_MS = 4000;

/**
 * @typedef {object} Caller
 * @property {() => {query: import("./index.js").Query, greeting: object[]}} request
 * @property {(data: string | ArrayBuffer) => void} onData
 * @property {(status: import("./index.js").Status, reason: string) => void} onStatus
 */

export class Link {
  #transport;
  #caller;
  #patienceMs;
  /** @type {WebSocket | undefined} */ #socket;
  #address = "";
  #retryMs = FIRST_RETRY_MS;
  #openedAt = Infinity;
  #heardAt = 0;
  #timer = 0;
  #isClosed = false;

  /**
   * @param {import("./transport.js").Transport} transport
   * @param {number} patience Seconds. @param {Caller} caller
   */
  constructor(transport, patience, caller) {
    this.#transport = transport;
    this.#caller = caller;
    this.#patienceMs = 1000 * patience;
    this.#dial();
  }

  close() {
    this.#isClosed = true;
    this.#hangUp();
  }

  /** For a node that answers, but isn't ready. */
  async leaveForReadyNode() {
    const socket = this.#socket;
    if (this.#transport.hasSeveral) await this.#transport.findReady();
    if (socket === this.#socket && this.#transport.address !== this.#address) {
      this.#fail("the node isn't ready");
    }
  }

  #dial() {
    const { query, greeting } = this.#caller.request();
    const socket = (this.#socket = this.#transport.dial("v1/ws", query));
    this.#address = this.#transport.address;
    this.#openedAt = Infinity;
    this.#heardAt = performance.now();
    socket.binaryType = "arraybuffer";
    socket.onopen = () => {
      this.#openedAt = this.#heardAt = performance.now();
      for (const message of greeting) socket.send(JSON.stringify(message));
      this.#caller.onStatus("connected", "");
    };
    socket.onmessage = ({ data }) => {
      this.#heardAt = performance.now();
      this.#caller.onData(data);
    };
    socket.onclose = ({ reason }) => this.#fail(reason);
    // Node gives no `close` after a failed handshake.
    socket.onerror = () => socket === this.#socket && this.#fail("");
    this.#watch();
  }

  #watch() {
    const left = this.#heardAt + this.#patienceMs - performance.now();
    if (left <= 0) this.#fail("the service has stopped answering");
    else this.#timer = setTimeout(() => this.#watch(), Math.min(left, LONGEST_RETRY_MS));
  }

  /** @param {string} reason */
  #fail(reason) {
    this.#hangUp();
    this.#transport.moveOnFrom(this.#address);
    if (performance.now() - this.#openedAt > LONGEST_RETRY_MS) this.#retryMs = FIRST_RETRY_MS;
    // The jitter keeps a ward's screens from all dialling a restarted service at once.
    this.#timer = setTimeout(() => this.#dial(), this.#retryMs * (0.5 + Math.random() / 2));
    this.#retryMs = Math.min(2 * this.#retryMs, LONGEST_RETRY_MS);
    if (this.#openedAt === Infinity) this.#askIfRefused();
    this.#caller.onStatus("disconnected", reason);
  }

  /** A browser doesn't say why a handshake failed, but a request gets the same refusal. */
  #askIfRefused() {
    const call = { query: { end: 0, limit: 1 }, seconds: this.#patienceMs / 1000 };
    this.#transport.request("v1/alerts", call).catch(({ status, message }) => {
      const isStillOut = !this.#isClosed && this.#openedAt === Infinity;
      if (isStillOut && [401, 403].includes(status)) this.#caller.onStatus("refused", message);
    });
  }

  #hangUp() {
    clearTimeout(this.#timer);
    const socket = this.#socket;
    this.#socket = undefined;
    if (!socket) return;
    socket.onopen = socket.onmessage = socket.onclose = null;
    socket.close();
  }
}
