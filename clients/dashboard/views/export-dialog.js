/** Saves the times on show, at full resolution, through the service's `export` route. */

import { button, el, openDialog } from "../app/dom.js";
import { moment, significant } from "../app/format.js";
import { hasSamples, routeOf } from "../data/description.js";

const SAVE_WITHIN_MS = 60_000;

/**
 * @param {import("../client/index.js").Client} client
 * @param {import("../data/description.js").Description} stream
 * @param {import("../data/selection.js").Selection} selection
 */
export function openExport(client, stream, { layout, channels, band, times: [start, end] }) {
  const everything = el("input", { type: "checkbox" });
  const outcome = el("p", { class: "summary", role: "status" });
  const cancel = new AbortController();

  /** @param {string} format */
  const save = async (format) => {
    const shown = { channel: layout ? undefined : channels, band_low: band[0], band_high: band[1] };
    const choice = everything.checked || format === "edf" ? {} : shown;
    const query = { format, start, end, ...choice };
    outcome.textContent = "Preparing the file…";
    try {
      const response = await client.fetch(routeOf(stream, "export"), query, cancel.signal);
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
      `Every smoothed spectrum of ${layout ? "every channel" : channels[0]}, ${hertz} Hz, from ${moment(start)} to ${moment(end)}.`,
    ),
    el("label", { class: "check" }, everything, "All channels and frequencies"),
    el(
      "div",
      { class: "actions" },
      button("Save as CSV", () => save("csv")),
      button("Save as NumPy npz", () => save("npz")),
      hasSamples(stream) ? button("Save the signal as EDF, in UTC", () => save("edf")) : "",
    ),
    outcome,
  );
  dialog.addEventListener("close", () => cancel.abort());
}
