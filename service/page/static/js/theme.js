// Light or dark: as the system is, until the user chooses.

import { byId, fill, icon } from "./dom.js";
import { recall, remember } from "./stored.js";

export function startTheme() {
  const system = matchMedia("(prefers-color-scheme: dark)");
  const systems = () => (system.matches ? "dark" : "light");
  const other = () => ((recall("theme") || systems()) === "dark" ? "light" : "dark");
  const button = byId("theme");

  function show() {
    document.documentElement.style.colorScheme = recall("theme");
    button.title = `Use the ${other()} theme`;
    button.setAttribute("aria-label", button.title);
    fill(button, icon(other() === "dark" ? "moon" : "sun"));
  }
  button.addEventListener("click", () => {
    remember("theme", other() === systems() ? "" : other());
    show();
  });
  system.addEventListener("change", show);
  show();
}
