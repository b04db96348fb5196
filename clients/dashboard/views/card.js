/** One stream on the ward. It speaks for all its channels, and draws only while it is on screen. */

import { el, setText } from "../app/dom.js";
import { duration, moment, powerUnit } from "../app/format.js";
import { linkTo } from "../app/link.js";
import { Column, toPoint } from "../data/columns.js";
import { extentOf, unseenAlerts, usualSpan } from "../data/description.js";
import { freshnessOf } from "../data/freshness.js";
import { Glance } from "../data/glance.js";
import { mainChannels } from "../data/lanes.js";
import { timesOf } from "../data/viewport.js";
import { Spectrogram } from "../plots/spectrogram.js";
import { Thumbnail } from "../plots/thumbnail.js";
import { ActiveAlerts } from "./active-alerts.js";
import { faultsOf, renderReadings } from "./readings.js";
import { Status } from "./status.js";

const REFRESH_MS = { large: 1000, small: 10_000 };

export class Card {
  isOnScreen = false;
  #status = new Status();
  #host = el("div", { class: "plot", role: "img", "aria-label": "Spectrogram" });
  #spectrogram = new Spectrogram(this.#host);
  #thumbnail = new Thumbnail();
  #caption = el("p", { class: "caption" });
  #faults = el("p", { class: "faults" });
  #readings = el("dl", { class: "readings" });
  #picture;
  #directory;
  #glance;
  #alerts;

  /** @param {string} name @param {import("../data/directory.js").Directory} directory @param {() => void} redraw */
  constructor(name, directory, redraw) {
    this.#directory = directory;
    this.#glance = new Glance(directory.client, redraw);
    this.#alerts = new ActiveAlerts(directory);
    const { pill, summary, notice } = this.#status;
    const title = el("h2", {}, el("a", { href: linkTo({ stream: name }), title: name }, name));
    this.#picture = el("div", { class: "picture" }, this.#host, this.#thumbnail.element, notice);
    this.element = el(
      "article",
      { class: "card panel" },
      el("header", {}, title, pill, summary, this.#faults, this.#caption),
      this.#alerts.list,
      this.#alerts.outcome,
      el("div", { class: "body" }, this.#picture, this.#readings),
    );
  }

  get areAlertsInSight() {
    const { top, bottom } = this.#alerts.list.getBoundingClientRect();
    return top >= 0 && bottom <= innerHeight;
  }

  /** @param {import("../data/description.js").Description} stream @param {import("../data/present.js").Now} now */
  render(stream, now) {
    const freshness = freshnessOf(stream, this.#directory, now);
    const { slice, point } = freshness.state === "live" ? now : {};
    const column = slice && new Column(slice, mainChannels(stream), "mean");
    const row = Math.max(0, point?.present.indexOf(true) ?? 0);
    this.element.dataset.state = freshness.state;
    this.element.classList.toggle("alerting", unseenAlerts(stream).length > 0);
    this.#status.render(stream, freshness);
    this.#alerts.render(stream);
    setText(this.#faults, column?.deadChannels.length ? faultsOf(column) : "");
    renderReadings(this.#readings, stream, { column, point: point && toPoint(point, row) }, true);
  }

  close() {
    this.#glance.close();
    this.#spectrogram.chart.close();
    this.element.remove();
  }

  /** @param {import("../data/description.js").Description} stream */
  draw(stream) {
    if (!this.isOnScreen || !stream.channels.length) return;
    const isSmall = this.element.parentElement?.dataset.size === "many";
    const times = timesOf(
      stream.state === "ended" ? "all" : usualSpan(stream),
      null,
      extentOf(stream),
    );
    const refreshMs = REFRESH_MS[isSmall ? "small" : "large"];
    const { columns, scales } = this.#glance.follow(
      stream,
      times,
      this.#picture.clientWidth,
      refreshMs,
    );
    const count = mainChannels(stream).length;
    const what = count > 1 ? `Peak of ${count} channels` : mainChannels(stream)[0];
    const ending = stream.state === "ended" && `to ${moment(times[1])}`;
    const caption = [!isSmall && what, duration(times[1] - times[0] + 0.01), ending];
    setText(this.#caption, caption.filter(Boolean).join(" · "));
    this.#host.hidden = isSmall;
    this.#thumbnail.element.hidden = !isSmall;
    if (isSmall) return this.#thumbnail.draw(columns, scales);
    const unit = `${powerUnit(stream.unit)}/Hz`;
    this.#spectrogram.draw({ ...scales, lanes: [{ name: what, columns }], unit, showsEdge: false });
  }
}
