/** The alerts that are raised now, a line for each rule. Each leads to its time and channel. */

import { attempt, button, el, refusal, setList } from "../app/dom.js";
import { listed, moment } from "../app/format.js";
import { linkTo } from "../app/link.js";
import { foremostFirst } from "../data/events.js";
import { visiting } from "../data/viewport.js";

export class ActiveAlerts {
  list = el("ul", { class: "alerts", "aria-label": "Active alerts", "aria-live": "assertive" });
  outcome = refusal();
  /** @type {import("../data/description.js").Description | undefined} */ #stream;
  #directory;

  /** @param {import("../data/directory.js").Directory} directory */
  constructor(directory) {
    this.#directory = directory;
  }

  /** @param {import("../data/description.js").Description} stream */
  render(stream) {
    this.#stream = stream;
    const lines = [...new Set(stream.alerts.map(({ name }) => name))].map((name) => {
      const raised = foremostFirst(
        stream,
        stream.alerts.filter((alert) => alert.name === name),
      );
      const unseen = raised.filter(({ acknowledged }) => !acknowledged);
      return {
        first: unseen[0] ?? raised[0],
        where: listed([...new Set([...unseen, ...raised].flatMap(({ channel }) => channel ?? []))]),
        unseen: unseen.map(({ index }) => index),
        others: 0,
      };
    });
    lines.sort((a, b) => Math.sign(b.unseen.length) - Math.sign(a.unseen.length));
    if (lines[0]) lines[0].others = lines.length - 1;
    setList(this.list, lines, ({ first, where, unseen, others }) => {
      const origin = `Raised ${moment(first.time)}: ${first.message}`;
      const link = el(
        "a",
        { href: this.#linkTo(first), title: `${first.name}\n${where}\n${origin}` },
        el("strong", {}, first.name),
        el("span", {}, where),
        el("small", {}, origin),
      );
      // Where it leads moves on with the stream, and rebuilding the line would announce it again.
      link.addEventListener("click", () => (link.href = this.#linkTo(first)));
      const more = el("b", { class: "others", title: "More alerts" }, others ? `+${others}` : "");
      const mayAcknowledge = unseen.length > 0 && this.#directory.mayWrite;
      const action = mayAcknowledge
        ? button("Acknowledge", () => this.#acknowledge(stream.name, unseen), {
            title: "Acknowledge",
          })
        : el("em", {}, unseen.length ? "" : "Acknowledged");
      return el("li", { class: unseen.length ? "" : "seen" }, link, more, action);
    });
  }

  /** @param {import("../data/description.js").Alert} alert */
  #linkTo({ stream, time, channel }) {
    return linkTo({ stream, ...(this.#stream && visiting(this.#stream, time, channel)) });
  }

  /** @param {string} stream @param {number[]} indexes */
  #acknowledge(stream, indexes) {
    return attempt(this.outcome, async () => {
      await Promise.all(indexes.map((index) => this.#directory.client.acknowledge(stream, index)));
      this.#directory.refresh();
    });
  }
}
