/** Mouse, wheel and fingers on the plots against time, which all span the same pixels. */

/**
 * @typedef {import("../data/description.js").Range} Range
 *
 * @typedef {object} Spot
 * @property {HTMLElement} host
 * @property {number} across From 0 at the plot's left to 1.
 * @property {number} depth From 0 at its top to 1.
 * @property {number} width The plot's, in pixels.
 *
 * @typedef {object} Actions
 * @property {() => Range} times
 * @property {(from: Range, factor: number, about: number, shift: number) => void} move
 *   Zoom some times about a place across the plot, and shift them by a share of its width.
 * @property {(spot: Spot | null) => void} hover
 * @property {(spot: Spot) => void} tap
 * @property {(host: HTMLElement) => ((depths: Range) => void) | undefined} bandChooser
 */

const SLOP_PIXELS = 5;
const ZOOM_PER_PIXEL = 0.002;
const PINCH_GAIN = 5; // a trackpad's pinch comes as a wheel with Ctrl, in small steps
const PIXELS_PER_LINE = 30;

export class Gestures {
  /** @type {Map<number, number>} Each pointer's x. */ #pointers = new Map();
  /** @type {{spot: Spot, area: DOMRect, y: number, xs: number[], times: Range, mode?: "time" | "band"} | undefined} */
  #grip;
  #marquee = Object.assign(document.createElement("div"), { className: "marquee" });
  #actions;

  /** @param {HTMLElement} element @param {Actions} actions */
  constructor(element, actions) {
    this.#actions = actions;
    element.addEventListener("pointerdown", (event) => this.#press(event, element));
    element.addEventListener("pointermove", (event) => this.#drag(event));
    element.addEventListener("pointerup", (event) => this.#release(event));
    element.addEventListener("pointercancel", (event) => this.#release(event));
    element.addEventListener("pointerleave", () => actions.hover(null));
    element.addEventListener("wheel", (event) => this.#turn(event), { passive: false });
  }

  /** @param {PointerEvent} event @param {HTMLElement} element */
  #press(event, element) {
    const found = locate(event);
    if (!found || event.button) return;
    element.setPointerCapture(event.pointerId);
    this.#pointers.set(event.pointerId, event.clientX);
    const mode = this.#pointers.size > 1 ? "time" : undefined;
    this.#grip = { ...found, y: event.clientY, ...this.#anchor(), mode };
  }

  /** @param {PointerEvent} event */
  #drag(event) {
    const grip = this.#grip;
    if (!grip || !this.#pointers.has(event.pointerId))
      return this.#actions.hover(locate(event)?.spot ?? null);
    this.#pointers.set(event.pointerId, event.clientX);
    const [dx, dy] = [Math.abs(event.clientX - grip.xs[0]), Math.abs(event.clientY - grip.y)];
    if (!grip.mode && Math.max(dx, dy) > SLOP_PIXELS) {
      const isBand =
        dy > dx && event.pointerType !== "touch" && this.#actions.bandChooser(grip.spot.host);
      grip.mode = isBand ? "band" : "time";
      this.#actions.hover(null);
    }
    if (grip.mode === "band") {
      const [top, bottom] = depthsOf(grip, event);
      this.#marquee.style.inset = `${100 * top}% 0 ${100 - 100 * bottom}%`;
      grip.spot.host.querySelector(".u-over")?.append(this.#marquee);
    } else if (grip.mode === "time") {
      const [before, after] = [grip.xs, [...this.#pointers.values()]].map((xs) => ({
        middle: (Math.min(...xs) + Math.max(...xs)) / 2,
        spread: Math.max(4 * SLOP_PIXELS, Math.max(...xs) - Math.min(...xs)),
      }));
      const { left, width } = grip.area;
      const [about, shift] = [
        (before.middle - left) / width,
        (before.middle - after.middle) / width,
      ];
      this.#actions.move(grip.times, before.spread / after.spread, about, shift);
    }
  }

  /** @param {PointerEvent} event */
  #release(event) {
    const grip = this.#grip;
    if (!grip || !this.#pointers.delete(event.pointerId)) return;
    this.#marquee.remove();
    this.#grip = this.#pointers.size ? { ...grip, ...this.#anchor() } : undefined;
    if (event.type === "pointercancel") return;
    if (grip.mode === "band") this.#actions.bandChooser(grip.spot.host)?.(depthsOf(grip, event));
    if (!grip.mode) this.#actions.tap(grip.spot);
  }

  /** @param {WheelEvent} event */
  #turn(event) {
    const spot = locate(event)?.spot;
    if (!spot) return;
    event.preventDefault();
    const scale = (event.deltaMode ? PIXELS_PER_LINE : 1) * (event.ctrlKey ? PINCH_GAIN : 1);
    const [dx, dy] = [scale * event.deltaX, scale * event.deltaY];
    const isPan = Math.abs(dx) > Math.abs(dy);
    const factor = isPan ? 1 : Math.exp(ZOOM_PER_PIXEL * dy);
    this.#actions.move(this.#actions.times(), factor, spot.across, isPan ? dx / spot.width : 0);
  }

  #anchor() {
    return { xs: [...this.#pointers.values()], times: this.#actions.times() };
  }
}

/** @param {MouseEvent} event */
function locate({ target, clientX, clientY }) {
  const host = /** @type {HTMLElement | null} */ (/** @type {Element} */ (target).closest(".plot"));
  const area = host?.querySelector(".u-over")?.getBoundingClientRect();
  if (!host || !area || clientX < area.left || clientX > area.right) return undefined;
  const [across, depth] = [(clientX - area.left) / area.width, (clientY - area.top) / area.height];
  return { area, spot: { host, across, depth, width: area.width } };
}

/** @param {{area: DOMRect, y: number}} grip @param {PointerEvent} event @returns {Range} */
function depthsOf({ area, y }, { clientY }) {
  const depths = [y, clientY].map((each) =>
    Math.max(0, Math.min(1, (each - area.top) / area.height)),
  );
  return [Math.min(...depths), Math.max(...depths)];
}
