/** Chooses the page that the address asks for, and redraws it when anything changes. */

import { Connection } from "../connection.js";
import { Directory } from "../data/directory.js";
import { Overview } from "../views/overview.js";
import { StreamPage } from "../views/stream-page.js";
import { TokenPage } from "../views/token-page.js";
import { setText } from "./dom.js";
import { clock, duration } from "./format.js";
import { linkTo, readLink } from "./link.js";
import { keep, recall } from "./storage.js";
import { startTheme } from "./theme.js";

/**
 * @typedef {object} Page
 * @property {HTMLElement} element
 * @property {(view: import("./link.js").View) => void} render
 * @property {() => void} close
 */

// A stream played at full speed must not keep the browser drawing flat out.
const SHORTEST_REDRAW_MS = 40;

const byId = (/** @type {string} */ id) => /** @type {HTMLElement} */ (document.getElementById(id));

let token = recall("token") ?? undefined;
let directory = new Directory(new Connection({ token }), redraw);
/** @type {Page | undefined} */
let page;
let pageName = "";
let redrawTimer = 0;

function redraw() {
  redrawTimer ||= setTimeout(render, SHORTEST_REDRAW_MS);
}

function render() {
  redrawTimer = 0;
  const view = readLink(location.hash);
  const name = directory.needsToken ? "token" : linkTo({ stream: view.stream });
  if (!page || name !== pageName) {
    const isNavigation = page !== undefined;
    page?.close();
    page = openPage(view.stream);
    pageName = name;
    byId("page").replaceChildren(page.element);
    if (isNavigation) byId("page").focus({ preventScroll: true });
  }
  page.render(view);
  renderFrame(view.stream);
}

/** @param {string | null} stream @returns {Page} */
function openPage(stream) {
  if (directory.needsToken) return new TokenPage(token !== undefined, useToken);
  if (stream === null) return new Overview(directory, redraw);
  return new StreamPage(directory, redraw, (change) => {
    history.replaceState(null, "", linkTo({ ...readLink(location.hash), ...change }));
    render();
  });
}

/** What surrounds every page. @param {string | null} stream */
function renderFrame(stream) {
  const isOffline = directory.isOffline && !directory.needsToken;
  const alerts = (directory.streams ?? []).flatMap((each) => each.alerts).length;
  // A hidden tab's timers are slowed, so there only a failed request shows that the link is down.
  const warning =
    isOffline && (directory.fault || !document.hidden)
      ? "Offline · "
      : alerts
        ? `(${alerts}) `
        : "";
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
  directory = new Directory(new Connection({ token }), redraw);
  pageName = "";
  redraw();
}

startTheme(byId("theme"), redraw);
byId("forget-token").addEventListener("click", () => useToken(undefined));
for (const event of ["hashchange", "resize", "visibilitychange"]) addEventListener(event, redraw);
// A fault in drawing would otherwise leave the last picture up, still marked as live.
addEventListener("error", ({ error }) => {
  if (!error) return; // a ResizeObserver's harmless complaint, or another origin's script
  byId("fault").hidden = false;
  document.body.classList.add("faulty");
});
document.fonts.addEventListener("loadingdone", redraw);
setInterval(redraw, 1000); // staleness has to show when nothing arrives
