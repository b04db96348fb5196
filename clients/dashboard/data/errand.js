const RETRY_MS = 3000;

/** One request at a time. Each redraw asks for what it lacks, so the last wish is met in the end. */
export class Errand {
  /** Why the last one failed, if it did. */
  fault = "";
  #isBusy = false;
  #doneAt = -Infinity;
  #stop = new AbortController();
  #onDone;

  /** @param {() => void} onDone */
  constructor(onDone) {
    this.#onDone = onDone;
  }

  /**
   * Does nothing while one is under way, or for `pauseMs` after it.
   * @template Result
   * @param {(signal: AbortSignal) => Promise<Result>} ask @param {(result: Result) => void} take
   */
  async run(ask, take, pauseMs = 0) {
    const pause = Math.max(pauseMs, this.fault ? RETRY_MS : 0);
    if (this.#isBusy || performance.now() - this.#doneAt < pause) return;
    const { signal } = this.#stop;
    this.#isBusy = true;
    const [outcome] = await Promise.allSettled([ask(signal)]);
    if (signal.aborted) return;
    this.#isBusy = false;
    this.#doneAt = performance.now();
    this.fault = outcome.status === "rejected" ? outcome.reason.message : "";
    if (outcome.status === "fulfilled") take(outcome.value);
    this.#onDone();
  }

  cancel() {
    this.#stop.abort();
    this.#stop = new AbortController();
    this.#isBusy = false;
  }
}
