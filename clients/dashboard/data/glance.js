/** A small picture of a whole stream: the peak of all its channels. */

import { automaticLevels } from "../plots/colours.js";
import { Lane } from "./columns.js";
import { visibleBand } from "./description.js";
import { POOLED, readThumbnail } from "./history.js";
import { mainChannels } from "./lanes.js";
import { Stretch } from "./stretch.js";

export class Glance {
  #lane = new Lane(POOLED, [POOLED], "max");
  /** @type {import("./description.js").Range | undefined} */ #levels;
  /** @type {unknown} */ #levelled;
  #created = 0;
  #client;
  #stretch;

  /** @param {import("../client/index.js").Client} client @param {() => void} onChange */
  constructor(client, onChange) {
    this.#client = client;
    this.#stretch = new Stretch(onChange);
  }

  /**
   * Call at every redraw.
   * @param {import("./description.js").Description} stream @param {import("./description.js").Range} times
   * @param {number} pixels The picture's width. @param {number} refreshMs
   * @returns {{columns: import("./columns.js").Column[], scales: import("../plots/raster.js").Scales}}
   */
  follow(stream, times, pixels, refreshMs) {
    if (stream.created !== this.#created) this.close();
    this.#created = stream.created;
    const main = mainChannels(stream);
    const channel = main.length < stream.channels.length ? main : undefined;
    this.#stretch.follow(stream, {
      key: JSON.stringify([stream.run, channel]),
      times,
      columns: Math.max(1, Math.round(pixels / 2)),
      refreshMs,
      read: (query) => readThumbnail(this.#client, stream, { ...query, channel }),
    });
    const columns = this.#lane.columns(this.#stretch.slices);
    if (!this.#levels || columns !== this.#levelled)
      this.#levels = automaticLevels(columns, this.#levels);
    this.#levelled = columns;
    const band = visibleBand(stream, null);
    return { columns, scales: { times, band, levels: this.#levels, statistic: "max" } };
  }

  close() {
    this.#stretch.close();
  }
}
