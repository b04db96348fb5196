/** Chooses the page that the address asks for, and redraws it when anything changes. */

import { unseenAlerts } from "../data/description.js";
import { Directory } from "../data/directory.js";
import { StreamPage } from "../views/stream-page.js";
import { TokenPage } from "../views/token-page.js";
import { Ward } from "../views/ward.js";
import { setText } from "./dom.js";
import { clock, duration } from "./format.js";
import { linkTo, readLink } from "./link.js";
import { Sound } from "./sound.js";
import { keep, recall } from "./storage.js";
import { startTheme } from "./theme.js";

/**
 * @typedef {object} Page
 * @property {HTMLElement} element
 * @property {(view: import("./link.js").View) => void} render
 * @property {() => void} close
 */

// A stream played at full speed must not keep the browser drawing flat out.
const SHORTEST_REDRAW_MS = 30;
// Browsers refuse a page that changes its address at every step of a drag.
const SHORTEST_RELINK_MS = 350;

const byId = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));

let token = recall("token") ?? undefined;
let directory = new Directory(token, redraw);
let view = readLink(location.hash);
/** @type {Page | undefined} */
let page;
let pageName = "";
let redrawTimer = 0;
let relinkTimer = 0;
const sound = new Sound(byId("sound"), redraw);

function redraw() {
  redrawTimer ||= setTimeout(render, SHORTEST_REDRAW_MS);
}

function render() {
  redrawTimer = 0;
  const name = directory.needsToken ? "token" : linkTo({ stream: view.stream });
  if (!page || name !== pageName) {
    const isNavigation = page !== undefined;
    page?.close();
    page = openPage(view.stream);
    pageName = name;
    byId("page").replaceChildren(page.element);
    if (isNavigation) byId("page").focus({ preventScroll: true });
    scrollTo(0, 0);
  }
  page.render(view);
  renderFrame(view.stream);
}

/** @param {string | null} stream @returns {Page} */
function openPage(stream) {
  if (directory.needsToken) return new TokenPage(token !== undefined, useToken);
  if (stream === null) return new Ward(directory, redraw);
  return new StreamPage(stream, directory, redraw, changeView);
}

/** @param {Partial<import("./link.js").View>} change @param {boolean} [isJump] Back undoes a jump. */
function changeView(change, isJump = false) {
  if (isJump) history.replaceState(null, "", linkTo(view));
  view = readLink(linkTo({ ...view, ...change }));
  if (isJump) history.pushState(null, "", linkTo(view));
  else if (!relinkTimer) relink();
  redraw();
}

function relink() {
  relinkTimer = 0;
  if (linkTo(readLink(location.hash)) === linkTo(view)) return;
  history.replaceState(null, "", linkTo(view));
  relinkTimer = setTimeout(relink, SHORTEST_RELINK_MS);
}

function followLink() {
  view = readLink(location.hash);
  redraw();
}

/** What surrounds every page. @param {string | null} stream */
function renderFrame(stream) {
  const isOffline = directory.isOffline && !directory.needsToken;
  const unseen = (directory.streams ?? []).flatMap(unseenAlerts);
  const alerts = unseen.length;
  // A hidden tab's timers are slowed, so there only a failed request shows that the link is down.
  const isCutOff = isOffline && Boolean(directory.fault || !document.hidden);
  const warning = isCutOff ? "Offline · " : alerts ? `(${alerts}) ` : "";
  sound.render(isCutOff ? ["offline"] : unseen.map(({ stream, index }) => `${index} ${stream}`));
  document.title = `${warning}${stream === null ? "" : `${stream} · `}livetaper`;
  byId("offline").hidden = !isOffline;
  setText(byId("offline-for"), `Last heard ${duration(directory.secondsSinceHeard)} ago.`);
  byId("forget-token").hidden = token === undefined || directory.needsToken;
  setText(byId("clock"), clock(Date.now() / 1000));
}

/** @param {string | undefined} given @param {boolean} [remember] */
function useToken(given, remember) {
  token = given;
  keep("token", given ?? null, remember);
  directory.close();
  directory = new Directory(token, redraw);
  pageName = "";
  redraw();
}

startTheme(byId("theme"), redraw);
byId("forget-token").addEventListener("click", () => useToken(undefined));
for (const event of ["hashchange", "popstate"]) addEventListener(event, followLink);
for (const event of ["resize", "visibilitychange"]) addEventListener(event, redraw);
// A fault in drawing would otherwise leave the last picture up, still marked as live.
addEventListener("error", ({ error }) => {
  if (!error) return; // a ResizeObserver's harmless complaint, or another origin's script
  byId("fault").hidden = false;
  document.body.classList.add("faulty");
});
document.fonts.addEventListener("loadingdone", redraw);
setInterval(redraw, 1000); // staleness has to show when nothing arrives
