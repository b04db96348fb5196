/** Building the page. Strings only ever become text nodes, so no name can turn into markup. */

/**
 * @template {keyof HTMLElementTagNameMap} Tag
 * @param {Tag} tag
 * @param {Record<string, string>} [attributes]
 * @param {(Node | string)[]} children
 */
export function el(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, value);
  element.append(...children);
  return element;
}

/** @param {string} label @param {() => void} onClick @param {Record<string, string>} [attributes] */
export function button(label, onClick, attributes = {}) {
  const element = el("button", { type: "button", ...attributes }, label);
  element.addEventListener("click", onClick);
  return element;
}

/** Leaves unchanged text alone, so that a selection holds and screen readers stay quiet. @param {Element} element @param {string} text */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** @type {WeakMap<Element, string>} */
const shown = new WeakMap();

/**
 * Rebuild an element's children, but only if what they show has changed.
 * @template Item
 * @param {Element} element @param {Item[]} items @param {(item: Item) => Node} build
 */
export function setList(element, items, build) {
  const key = JSON.stringify(items);
  if (shown.get(element) === key) return;
  shown.set(element, key);
  element.replaceChildren(...items.map(build));
}

/**
 * Do something that the service may refuse, and say why in `outcome` if it does.
 * @param {Element} outcome @param {() => Promise<unknown>} action
 */
export async function attempt(outcome, action) {
  outcome.textContent = "";
  try {
    await action();
  } catch (error) {
    outcome.textContent = /** @type {Error} */ (error).message;
  }
}

/** Where `attempt` writes. */
export function refusal() {
  return el("p", { class: "refusal", role: "alert" });
}

/** @param {string} label @param {[value: string, text: string][]} choices */
export function select(label, choices) {
  const options = choices.map(([value, text]) => el("option", { value }, text));
  return el("select", { "aria-label": label }, ...options);
}

/** Show a modal dialog, which goes away for good when closed. @param {string} title @param {Node[]} content */
export function openDialog(title, ...content) {
  const close = button("Close", () => dialog.close());
  const heading = el("header", {}, el("h2", {}, title), close);
  const dialog = el("dialog", { "aria-label": title }, heading, ...content);
  dialog.addEventListener("close", () => dialog.remove());
  document.querySelector("main")?.append(dialog);
  dialog.showModal();
  return dialog;
}
