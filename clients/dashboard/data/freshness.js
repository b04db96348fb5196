/** Whether a picture may be called live. Anything in doubt is not. */

import { duration } from "../app/format.js";
import { hopOf } from "./description.js";

/**
 * @typedef {object} Freshness
 * @property {"live" | "waiting" | "ended" | "stale"} state
 * @property {string} label A word or two.
 * @property {string} notice What to write across the picture.
 */

const GRACE_SECONDS = 5;

/**
 * @param {import("./description.js").Description} stream
 * @param {import("./directory.js").Directory} directory
 * @param {import("./present.js").Now} now
 * @returns {Freshness}
 */
export function freshnessOf(stream, directory, now) {
  if (directory.isOffline) {
    return stale("Offline", `No connection for ${duration(directory.secondsSinceHeard)}`);
  }
  const idle = duration((stream.idle_seconds ?? 0) + directory.secondsSinceHeard);
  if (stream.state === "stalled") return stale("Stalled", `No samples for ${idle}`);
  if (stream.state === "ended") return { state: "ended", label: "Ended", notice: "Stream ended" };
  if (stream.state === "waiting") {
    return { state: "waiting", label: "Waiting", notice: "Waiting for samples" };
  }
  const unmoved = Math.max(directory.secondsSinceFrame(stream), stream.idle_seconds ?? 0);
  if (unmoved > 2 * hopOf(stream) + GRACE_SECONDS) {
    return stale("Delayed", `No new spectrum for ${duration(unmoved)}`);
  }
  const behind = stream.counters.ingest_lag_seconds;
  if (behind > GRACE_SECONDS) return stale("Delayed", `Running ${duration(behind)} behind`);
  // The last run's numbers may be another patient's.
  if (now.isStarting) {
    return { state: "waiting", label: "Starting", notice: "Filling the first window" };
  }
  return { state: "live", label: "Live", notice: "" };
}

/** @param {string} label @param {string} notice @returns {Freshness} */
function stale(label, notice) {
  return { state: "stale", label, notice };
}
