// A table that scrolls by itself when it is too large for the page.

import { el } from "./dom.js";

/** Each row's first cell is its heading. */
export function table(label, headings, rows) {
  const head = headings.map((heading) => el("th", { scope: "col" }, heading));
  const body = rows.map(([first, ...rest]) =>
    el(
      "tr",
      el("th", { scope: "row" }, first),
      rest.map((cell) => el("td", cell)),
    ),
  );
  return el(
    "div.table",
    { tabindex: 0, role: "group", "aria-label": label },
    el("table", el("thead", el("tr", head)), el("tbody", body)),
  );
}
