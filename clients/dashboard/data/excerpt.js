/** The samples behind the trace: those around an instant, or else the newest. */

import { hopOf } from "./description.js";
import { Errand } from "./errand.js";

/**
 * @typedef {import("./description.js").Description} Description
 * @typedef {{first: number, end: number, rate: number, unit: string | null, inputs: import("./montage.js").Signal[]}} Samples
 */

export const TRACE_SECONDS = 10;
// For the filters to settle, and for the live trace to run a little behind.
const LEAD_IN_SECONDS = 6;
const REFRESH_MS = 500;

export class Excerpt {
  /** Undefined where none are held. @type {Samples | undefined} */ samples;
  #key = "";
  #heldKey = "";
  #progress = 0;
  #client;

  /** @param {import("../client/index.js").Client} client @param {() => void} onChange */
  constructor(client, onChange) {
    this.#client = client;
    this.errand = new Errand(onChange);
  }

  get isLoaded() {
    return this.#heldKey === this.#key;
  }

  /** Call at every redraw. @param {Description} stream @param {number | null} centre @param {number} newest */
  follow(stream, centre, newest) {
    const key = (this.#key = JSON.stringify([stream.created, stream.run, centre]));
    const end =
      centre === null ? newest + hopOf(stream) + TRACE_SECONDS : centre + TRACE_SECONDS / 2;
    const start = (centre === null ? newest : end) - TRACE_SECONDS - LEAD_IN_SECONDS;
    const progress = stream.counters.samples + stream.next_index.smoothed + newest;
    const mayGrow = progress !== this.#progress && end > newest - TRACE_SECONDS;
    if (this.isLoaded && !mayGrow) return;
    const held =
      this.isLoaded &&
      centre === null &&
      this.samples &&
      this.samples.end > start &&
      this.samples.end < end
        ? this.samples
        : undefined;
    this.errand.run(
      (signal) => this.#read(stream, held ? held.end - 0.5 / held.rate : start, end, signal),
      (more) => {
        this.samples = held ? joined(held, more) : more;
        this.#heldKey = key;
        this.#progress = progress;
      },
      this.isLoaded ? REFRESH_MS : 0,
    );
  }

  close() {
    this.errand.cancel();
    this.samples = undefined;
    this.#heldKey = "";
  }

  /** @param {Description} stream @param {number} start @param {number} end @param {AbortSignal} signal @returns {Promise<Samples | undefined>} */
  async #read({ name }, start, end, signal) {
    const reply = await this.#client.samples(name, { start, end, signal });
    const { start_time: first, sample_rate: rate, channels, unit, samples } = reply;
    if (first === null || !rate || !samples[0]?.length) return undefined;
    const inputs = channels.map((name, row) => ({ name, values: samples[row] }));
    return { first, end: first + samples[0].length / rate, rate, unit, inputs };
  }
}

/** The newest of both, with NaN in any gap between. @param {Samples} held @param {Samples | undefined} more @returns {Samples} */
function joined(held, more) {
  if (!more) return held;
  const { rate, end } = more;
  const length = Math.round((TRACE_SECONDS + LEAD_IN_SECONDS) * rate);
  const first = end - length / rate;
  const inputs = more.inputs.map(({ name }) => {
    const values = new Float32Array(length).fill(NaN);
    for (const part of held.rate === rate ? [held, more] : [more]) {
      const at = Math.round((part.first - first) * rate);
      const own = part.inputs.find((input) => input.name === name)?.values ?? new Float32Array();
      values.set(own.subarray(Math.max(0, -at), length - at), Math.max(0, at));
    }
    return { name, values };
  });
  return { ...more, first, inputs };
}
