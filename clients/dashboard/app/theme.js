/** Light or dark: the device's choice, until the user makes another. */

import { keep, recall } from "./storage.js";

/** @param {HTMLElement} toggle @param {() => void} onChange */
export function startTheme(toggle, onChange) {
  const prefersDark = matchMedia("(prefers-color-scheme: dark)");
  const ofDevice = () => (prefersDark.matches ? "dark" : "light");
  /** @param {string} theme */
  const apply = (theme) => {
    document.documentElement.dataset.theme = theme;
    toggle.textContent = theme === "dark" ? "Light theme" : "Dark theme";
    onChange();
  };
  toggle.addEventListener("click", () => {
    const theme = document.documentElement.dataset.theme === "dark" ? "light" : "dark";
    keep("theme", theme === ofDevice() ? null : theme);
    apply(theme);
  });
  prefersDark.addEventListener("change", () => apply(recall("theme") ?? ofDevice()));
  apply(recall("theme") ?? ofDevice());
}
