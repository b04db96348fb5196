/** A stretch of time on every channel, and the one column that some of those channels make. */

/**
 * @typedef {"filtered" | "smoothed"} Kind
 * @typedef {"max" | "mean"} Statistic
 * @typedef {"psd" | "lower" | "upper" | "multitaper"} ArrayName
 * @typedef {ArrayLike<number | null>} Values
 *
 * @typedef {object} Timed
 * @property {number} time
 * @property {number} start
 * @property {number} end
 * @property {Kind} kind
 * @property {boolean} isWide Whether it is a summary of several windows.
 * @property {number} [index]
 *
 * @typedef {object} Measured Each list has an entry per channel.
 * @property {string[]} channels
 * @property {ArrayLike<number>} freqs
 * @property {Partial<Record<ArrayName, Values[]>>} spectra Linear.
 * @property {(row: number) => [string, number][]} flags Each with its share of the windows.
 * @property {(name: string, over: Statistic | "min") => Values | undefined} feature
 *
 * @typedef {object} Hum
 * @property {number | null} frequency
 * @property {number | null} lower
 * @property {number | null} upper
 * @property {number | null} mains
 * @property {(number | null)[]} snr
 *
 * @typedef {Timed & Measured} Slice
 * @typedef {Timed & Hum} Point
 */

const LEAST_SUPPRESSION = 0.1;
const SPOILED = ["artefact", "clipped"];

export class Column {
  /** @type {Map<ArrayName, Float32Array | undefined>} */ #levels = new Map();
  /** @type {Map<string, number> | undefined} */ #shares;
  /** @type {[number, number] | undefined} */ #extremes;
  #rows;
  #statistic;

  /** @param {Slice} slice @param {string[]} channels @param {Statistic} statistic */
  constructor(slice, channels, statistic) {
    this.time = slice.time;
    this.start = slice.start;
    this.end = slice.end;
    this.kind = slice.kind;
    this.isWide = slice.isWide;
    this.slice = slice;
    this.#rows = channels.map((name) => slice.channels.indexOf(name)).filter((row) => row >= 0);
    this.#statistic = statistic;
  }

  get channelCount() {
    return this.#rows.length;
  }

  /** In dB, NaN for none. Undefined where no lead had a signal. @param {ArrayName} array */
  levels(array = "psd") {
    if (!this.#levels.has(array)) this.#levels.set(array, this.#combine(array));
    return this.#levels.get(array);
  }

  /** Each flag's share of the windows, over all the channels. */
  get shares() {
    if (this.#shares) return this.#shares;
    const shares = (this.#shares = new Map());
    for (const [flag, share] of this.#rows.flatMap((row) => this.slice.flags(row))) {
      shares.set(flag, (shares.get(flag) ?? 0) + share / this.#rows.length);
    }
    return shares;
  }

  /** The flags that most of it has. */
  get flags() {
    return [...this.shares].filter(([, share]) => share > 0.5).map(([flag]) => flag);
  }

  /** The share of it that had a signal which can't be trusted. */
  get spoiledShare() {
    return Math.max(...SPOILED.map((flag) => this.shares.get(flag) ?? 0));
  }

  get isSpoiled() {
    return this.spoiledShare > 0.5;
  }

  /** Between bursts the spectrum is the amplifier's noise, with the edge of a waking brain. */
  get isInSuppression() {
    return (this.feature("suppression_ratio") ?? 0) >= LEAST_SUPPRESSION;
  }

  /** The level that a tenth of the bins lie below, and the highest. */
  get extremes() {
    if (this.#extremes) return this.#extremes;
    const sorted = this.levels()?.filter(Number.isFinite).sort() ?? [];
    return (this.#extremes = [sorted[Math.floor(sorted.length / 10)] ?? NaN, sorted.at(-1) ?? NaN]);
  }

  /** The names of the channels that gave nothing usable. */
  get deadChannels() {
    const quality = this.slice.feature("quality", "max");
    return this.#rows.filter((row) => quality?.[row] === 0).map((row) => this.slice.channels[row]);
  }

  /** One number for all the channels. @param {string} name @param {Statistic | "min"} over */
  feature(name, over = "mean") {
    const all = this.slice.feature(name, over);
    const isPooled = this.isWide || this.#rows.length > 1;
    if (isPooled && /_(lower|upper)$/.test(name)) return null; // intervals don't add
    const values = this.#rows.map((row) => all?.[row] ?? NaN).filter(Number.isFinite);
    if (values.length < 2) return values[0] ?? null;
    if (name === "quality") return Math.min(...values);
    // One lead beside the reference is always suppressed, and one with muscle has a waking edge.
    if (/_(edge|frequency|ratio)$/.test(name))
      return values.sort((a, b) => a - b)[values.length >> 1];
    return values.reduce((sum, value) => sum + value) / values.length;
  }

  /** Its peak or its mean over time, as the picture has. @param {string} name */
  shown(name) {
    return this.feature(name, this.#statistic);
  }

  /** @param {ArrayName} array */
  #combine(array) {
    const { spectra, freqs } = this.slice;
    const powers = this.#soundRows().flatMap((row) =>
      spectra[array]?.[row] ? [spectra[array][row]] : [],
    );
    const levels = new Float32Array(freqs.length);
    let isMeasured = false;
    for (let bin = 0; bin < levels.length; bin++) {
      let most = 0;
      let total = 0;
      let count = 0;
      for (const spectrum of powers) {
        const power = spectrum[bin] ?? NaN;
        if (!(power >= 0)) continue;
        most = Math.max(most, power);
        total += power;
        count++;
      }
      isMeasured ||= count > 0;
      levels[bin] = 10 * Math.log10(count && this.#statistic === "max" ? most : total / count);
    }
    return isMeasured ? levels : undefined;
  }

  /** Without a power, a spectrum is only a prediction. A swamped lead must not drown the others. */
  #soundRows() {
    const [power, quality] = ["total_power", "quality"].map((x) => this.slice.feature(x, "max"));
    const measured = this.#rows.filter((row) => !power || Number.isFinite(power[row]));
    const sound = measured.filter((row) => quality?.[row] !== 0);
    return sound.length ? sound : measured;
  }
}

/** Some channels, shown as one picture. It remembers its columns, which are costly to combine. */
export class Lane {
  /** @type {WeakMap<Slice, Column>} */ #known = new WeakMap();
  /** @type {Slice[]} */ #slices = [];
  /** @type {Column[]} */ #columns = [];

  /** @param {string} name @param {string[]} channels @param {Statistic} statistic */
  constructor(name, channels, statistic) {
    this.name = name;
    this.channels = channels;
    this.statistic = statistic;
  }

  /** @param {Slice} slice */
  column(slice) {
    const column = this.#known.get(slice) ?? new Column(slice, this.channels, this.statistic);
    this.#known.set(slice, column);
    return column;
  }

  /** The same list for as long as `slices` is. @param {Slice[]} slices */
  columns(slices) {
    if (slices !== this.#slices) this.#columns = slices.map((slice) => this.column(slice));
    this.#slices = slices;
    return this.#columns;
  }
}

/**
 * @param {import("../client/index.js").Frame} frame
 * @param {{channels: string[], freqs: ArrayLike<number>}} layout @param {number} hop
 * @returns {Slice}
 */
export function sliceOfFrame(frame, { channels, freqs }, hop) {
  return {
    ...timing(frame, hop),
    channels,
    freqs,
    spectra: frame,
    flags: (row) => frame.flags[row].map((flag) => [flag, 1]),
    feature: (name) => frame.features[name],
  };
}

/**
 * @param {import("../client/index.js").EnfPoint} point @param {number} row
 * @returns {Point}
 */
export function toPoint(point, row) {
  return {
    ...timing(point, 1),
    frequency: point.frequency[row],
    lower: point.lower[row],
    upper: point.upper[row],
    mains: point.mains[row],
    snr: point.snr[row] ?? [],
  };
}

/** One channel's track over a summary's column, with its range for an interval. @param {Slice} slice @returns {Point} */
export function pointOfSlice({ kind, time, start, end, isWide, feature }) {
  const [lower, frequency, upper] = /** @type {const} */ (["min", "mean", "max"]).map(
    (over) => feature("enf", over)?.[0] || null,
  );
  const mains = frequency && (frequency < 55 ? 50 : 60);
  return { kind, time, start, end, isWide, frequency, lower, upper, mains, snr: [] };
}

/** @param {{time: number, kind: Kind, index: number}} message @param {number} hop @returns {Timed} */
function timing({ kind, time, index }, hop) {
  return { kind, index, time, start: time - hop / 2, end: time + hop / 2, isWide: false };
}
