/** Asks for the service's token. */

import { el } from "../app/dom.js";

export class TokenPage {
  #token = el("input", {
    id: "token",
    type: "password",
    autocomplete: "current-password",
    required: "",
    pattern: "\\s*[!-~]+\\s*",
    title: "Letters, digits and punctuation, with no spaces",
  });

  /** @param {boolean} wasRefused @param {(token: string, remember: boolean) => void} onToken */
  constructor(wasRefused, onToken) {
    const remember = el("input", { type: "checkbox" });
    this.element = el(
      "form",
      { class: "message panel" },
      el("h1", {}, "This service needs a token"),
      el(
        "p",
        { class: "summary" },
        "A read-only token is enough. Whoever runs the service has one.",
      ),
      el("label", { for: "token" }, "Token"),
      this.#token,
      el(
        "p",
        { class: "refusal", role: "alert" },
        wasRefused ? "The service refused that token." : "",
      ),
      el("label", { class: "check" }, remember, "Remember it on this device"),
      el("button", { class: "primary" }, "Connect"),
    );
    this.element.addEventListener("submit", (event) => {
      event.preventDefault();
      onToken(this.#token.value.trim(), remember.checked);
    });
    queueMicrotask(() => this.#token.focus());
  }

  render() {}

  close() {}
}
