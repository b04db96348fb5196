/** The fitted model of one channel, and the stream's settings and counters. */

import { el, openDialog } from "../app/dom.js";
import { NONE, clock, significant, words } from "../app/format.js";
import { routeOf } from "../data/description.js";

/**
 * @param {import("../connection.js").Connection} connection
 * @param {import("../data/description.js").Description} stream @param {string} channel
 */
export async function openParameters(connection, stream, channel) {
  const fitted = el("div", {}, el("p", { class: "summary" }, "Loading…"));
  const counters = table("Counters", stream.counters);
  const columns = el(
    "div",
    { class: "tables" },
    el("div", {}, fitted, counters),
    table("Settings", stream.settings),
  );
  openDialog(`Parameters at ${clock(Date.now() / 1000)}`, columns).classList.add("wide");
  try {
    const { model, refit } = await (await connection.fetch(routeOf(stream, "parameters"))).json();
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
      table(`Fitted model of ${channel}`, Object.fromEntries(ofChannel)),
      table("Refits", Object.fromEntries(lastRefit)),
    );
  } catch (error) {
    fitted.replaceChildren(el("p", { class: "refusal" }, /** @type {Error} */ (error).message));
  }
}

/** @param {string} title @param {Record<string, unknown>} fields */
function table(title, fields) {
  const rows = Object.entries(fields).map(([name, value]) =>
    el("tr", {}, el("th", { scope: "row" }, words(name)), el("td", {}, asText(value))),
  );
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
  return least === most ? median : `median ${median}, from ${least} to ${most}`;
}

/** @param {unknown} value @returns {string} */
function asText(value) {
  if (typeof value === "number")
    return Number.isInteger(value) ? String(value) : significant(value, 4);
  if (typeof value !== "object" || value === null) return String(value ?? NONE);
  if (Array.isArray(value)) {
    return (
      value.map(asText).join(value.some((part) => typeof part === "object") ? "\n" : ", ") || NONE
    );
  }
  const given = Object.entries(value).filter(([, part]) => part !== null);
  return given.map(([name, part]) => `${name}: ${asText(part)}`).join("\n") || NONE;
}
