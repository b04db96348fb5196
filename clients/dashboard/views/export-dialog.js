/** Saves the times on show, at full resolution, through the service's `export` route. */

import { button, el, openDialog } from "../app/dom.js";
import { moment, significant } from "../app/format.js";
import { routeOf } from "../data/description.js";

const SAVE_WITHIN_MS = 60_000;

/**
 * @param {import("../connection.js").Connection} connection
 * @param {import("../data/description.js").Description} stream
 * @param {import("../data/feed.js").Selection} selection @param {[number, number]} times
 */
export function openExport(connection, stream, { channel, band }, [start, end]) {
  const everything = el("input", { type: "checkbox" });
  const outcome = el("p", { class: "summary", role: "status" });
  const cancel = new AbortController();

  /** @param {string} format */
  const save = async (format) => {
    const choice = everything.checked ? {} : { channel, band_low: band[0], band_high: band[1] };
    const query = { format, start, end, ...choice };
    outcome.textContent = "Preparing the file…";
    try {
      const response = await connection.fetch(routeOf(stream, "export"), query, cancel.signal);
      const href = URL.createObjectURL(await response.blob());
      el("a", { href, download: `${stream.name}.${format}` }).click();
      setTimeout(() => URL.revokeObjectURL(href), SAVE_WITHIN_MS);
      dialog.close();
    } catch (error) {
      outcome.textContent = `Nothing was saved: ${/** @type {Error} */ (error).message}`;
    }
  };

  const hertz = band.map((edge) => significant(edge, 5)).join(" to ");
  const dialog = openDialog(
    "Export",
    el(
      "p",
      {},
      `Every smoothed spectrum of ${channel}, ${hertz} Hz, from ${moment(start)} to ${moment(end)}.`,
    ),
    el("label", { class: "check" }, everything, "All channels and frequencies"),
    el(
      "div",
      { class: "actions" },
      button("Save as CSV", () => save("csv")),
      button("Save as NumPy npz", () => save("npz")),
    ),
    outcome,
  );
  dialog.addEventListener("close", () => cancel.abort());
}
