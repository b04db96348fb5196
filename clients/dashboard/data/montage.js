/** From the samples as they were recorded to the channels that the stream analyses. */

/** @typedef {{name: string, values: Float32Array}} Signal */

const OLDER_SITES = new Map(Object.entries({ T7: "T3", T8: "T4", P7: "T5", P8: "T6" }));

/**
 * The one that its channels are in. An ended stream's settings may already be its next run's.
 * @param {import("./description.js").Description} stream @param {Signal[]} inputs
 */
export function montageOf({ channels, settings: { montage } }, inputs) {
  if (!inputs.length) return montage;
  const isOfLeads = montage === "recorded" || montage === "average";
  const hasLeads = channels.some((name) => inputs.some((input) => input.name === name));
  const hasPairs = channels.some((name) => pairOf(name, inputs));
  if (isOfLeads) return hasPairs && !hasLeads ? "bipolar" : montage;
  return hasLeads && !hasPairs ? "recorded" : montage;
}

/**
 * A channel that these inputs can't make is left out.
 * @param {import("./description.js").Description} stream @param {Signal[]} inputs
 * @returns {Signal[]}
 */
export function applyMontage(stream, inputs) {
  const [{ channels, leads }, montage] = [stream, montageOf(stream, inputs)];
  if (montage !== "recorded" && montage !== "average") {
    return channels.flatMap((name) => {
      const [first, second] = pairOf(name, inputs) ?? [];
      if (!first || !second) return [];
      return { name, values: first.values.map((value, n) => value - second.values[n]) };
    });
  }
  const signals = channels.flatMap((name) => inputs.find((input) => input.name === name) ?? []);
  if (montage === "recorded") return signals;
  const eeg = signals.filter(({ name }) => leads[channels.indexOf(name)].eeg);
  const members = eeg.length ? eeg : signals;
  const average = averageOf(members.filter(({ values }) => !isFlat(values)));
  return signals.map((signal) =>
    members.includes(signal)
      ? { name: signal.name, values: signal.values.map((value, n) => value - average(n)) }
      : signal,
  );
}

/** @param {Signal[]} signals */
function averageOf(signals) {
  const means = signals[0]?.values.map((_, n) => {
    const present = signals.map(({ values }) => values[n]).filter(Number.isFinite);
    return present.length > 1 ? present.reduce((sum, value) => sum + value) / present.length : NaN;
  });
  return (/** @type {number} */ n) => means?.[n] ?? NaN;
}

/** @param {Float32Array} values */
function isFlat(values) {
  const first = values.find(Number.isFinite);
  return values.every((value) => value === first || Number.isNaN(value));
}

/**
 * The two inputs of a name such as `Fp1-F7`: those so called, or else two at those sites with one
 * reference. An input's own name may hold a hyphen.
 * @param {string} name @param {Signal[]} inputs
 */
function pairOf(name, inputs) {
  const splits = [...name.matchAll(/-/g)].map(({ index }) => [
    name.slice(0, index),
    name.slice(index + 1),
  ]);
  const candidates = splits.flatMap((ends) => {
    const [firsts, seconds] = ends.map((end) => inputsCalled(end, inputs));
    return firsts.flatMap((first) => seconds.map((second) => [first, second]));
  });
  const reference = (/** @type {Signal} */ input) => wordsOf(input.name).slice(1).join();
  return (
    candidates.find(([first, second]) => `${first.name}-${second.name}` === name) ??
    candidates.find(([first, second]) => reference(first) === reference(second)) ??
    candidates[0]
  );
}

/** @param {string} name @param {Signal[]} inputs */
function inputsCalled(name, inputs) {
  const wanted = wordsOf(name);
  return inputs.filter(
    (input) =>
      input.name === name ||
      (wanted.length > 0 && wanted.every((word, n) => word === wordsOf(input.name)[n])),
  );
}

/** The site first, then any reference. @param {string} name */
function wordsOf(name) {
  const words = name.toUpperCase().match(/[\p{L}\p{N}]+/gu) ?? [];
  return words.filter((word) => word !== "EEG").map((word) => OLDER_SITES.get(word) ?? word);
}
