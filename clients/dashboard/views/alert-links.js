/** Links to streams that have an alert but are out of sight. */

import { el, setList } from "../app/dom.js";
import { linkTo } from "../app/link.js";
import { unseenAlerts } from "../data/description.js";

const MOST_LINKS = 3;

/** @param {HTMLElement} list @param {import("../data/description.js").Description[]} unseen */
export function renderAlertLinks(list, unseen) {
  const names = unseen.filter((stream) => unseenAlerts(stream).length).map(({ name }) => name);
  const links = names.slice(0, MOST_LINKS).map((name) => [`Alert on ${name}`, name]);
  const [next] = names.slice(MOST_LINKS);
  if (next !== undefined) links.push([`and ${names.length - MOST_LINKS} more`, next]);
  setList(list, links, ([title, stream]) => el("a", { href: linkTo({ stream }), title }, title));
}
