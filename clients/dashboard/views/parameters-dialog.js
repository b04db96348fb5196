/** The fitted model of one channel, and the stream's settings and counters. */

import { el, openDialog } from "../app/dom.js";
import { NONE, clock, significant, squared, words } from "../app/format.js";
import { SETTINGS } from "./setting-fields.js";

/** @typedef {Record<string, string[]>} Names By key, a label and any unit. */

/** @type {Names} */
const COUNTERS = {
  gap_samples: ["Missing in gaps", "samples"],
  duplicate_samples: ["Sent twice", "samples"],
  rejects: ["Refused", "messages"],
  last_rejects: ["Last refused"],
  dropped: ["Dropped", "messages"],
  ingest_lag_seconds: ["Running behind by", "s"],
  queued_bytes: ["Waiting in the queue", "bytes"],
};
/** @type {Names} */
const REFITS = {
  count: ["Refits so far"],
  windows: ["Behind the last", "windows"],
  fitted: ["The last one succeeded"],
};

/**
 * @param {import("../client/index.js").Client} client
 * @param {import("../data/description.js").Description} stream @param {string} channel
 */
export async function openParameters(client, stream, channel) {
  const fitted = el("div", {}, el("p", { class: "summary" }, "Loading…"));
  const counters = table("Counters", stream.counters, COUNTERS);
  const settingNames = Object.fromEntries(
    SETTINGS.map(({ name, label, unit }) => [name, [label, unit ?? ""]]),
  );
  const columns = el(
    "div",
    { class: "tables" },
    el("div", {}, fitted, counters),
    table("Settings", stream.settings, settingNames),
  );
  openDialog(`Parameters at ${clock(Date.now() / 1000)}`, columns).classList.add("wide");
  try {
    const { model, refit } = await client.parameters(stream.name);
    const place = stream.channels.indexOf(channel);
    const ofChannel = Object.entries(model).map(([name, values]) => [
      name,
      summarise(values[place]),
    ]);
    const lastRefit = Object.entries(refit).map(([name, value]) => [
      name,
      Array.isArray(value) ? value[place] : value,
    ]);
    fitted.replaceChildren(
      table(`Fitted model of ${channel}`, Object.fromEntries(ofChannel), modelNames(stream)),
      table("Refits", Object.fromEntries(lastRefit), REFITS),
    );
  } catch (error) {
    fitted.replaceChildren(el("p", { class: "refusal" }, /** @type {Error} */ (error).message));
  }
}

/** @param {import("../data/description.js").Description} stream @returns {Names} */
function modelNames({ unit, settings }) {
  const [density, ofLog] = [`${squared(unit)}/Hz`, "(ln power)²"];
  return {
    theta: ["Persistence, θ", "per window"],
    nu: ["Gamma shape of the noise, ν", "tapers"],
    level: ["Level that it decays toward", density],
    candidate_variances: ["Candidate variances", ofLog],
    candidate_priors: ["Their priors"],
    alpha: ["Transition coefficient, α", "per window"],
    innovation_variance: ["Innovation variance", settings.estimator === "dbmt" ? density : ofLog],
    noise_psd: ["Measurement noise, σ²", density],
    kappa: ["Gain on the signal, κ"],
    mu: ["Gain on the noise, μ"],
    filter_weights: ["Weights of nearby windows"],
  };
}

/** @param {string} title @param {object} fields @param {Names} names */
function table(title, fields, names) {
  const rows = Object.entries(fields).map(([name, value]) => {
    const [label, unit] = names[name] ?? [words(name)];
    const text = asText(value);
    const cell = el("td", {}, unit && text !== NONE ? `${text} ${unit}` : text);
    return el("tr", {}, el("th", { scope: "row", title: name }, label), cell);
  });
  const none = el("tr", {}, el("th", {}, "None"));
  return el("table", {}, el("caption", {}, title), ...(rows.length ? rows : [none]));
}

/** A value per bin is too much to read, so it is given as its median and range. @param {unknown} values */
function summarise(values) {
  if (!Array.isArray(values)) return values;
  const sorted = Float64Array.from(values.flat(Infinity).filter(Number.isFinite)).sort();
  if (!sorted.length) return null;
  const [least, median, most] = [0, sorted.length >> 1, sorted.length - 1].map((n) =>
    significant(sorted[n]),
  );
  return least === most ? median : `median ${median} (${least} to ${most})`;
}

/** @param {unknown} value @returns {string} */
function asText(value) {
  if (typeof value === "number")
    return Number.isInteger(value) ? String(value) : significant(value, 4);
  if (typeof value === "boolean") return value ? "Yes" : "No";
  if (typeof value !== "object" || value === null) return String(value ?? NONE);
  if (Array.isArray(value)) {
    return (
      value.map(asText).join(value.some((part) => typeof part === "object") ? "\n" : ", ") || NONE
    );
  }
  const given = Object.entries(value).filter(([, part]) => part !== null);
  return given.map(([name, part]) => `${name}: ${asText(part)}`).join("\n") || NONE;
}
