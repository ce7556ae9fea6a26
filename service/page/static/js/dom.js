// Builds elements. Strings always become text, never markup.

export const byId = (id) => document.getElementById(id);

/** el("p.soft", {title: "..."}, child, ...). The attributes are optional; `onclick` and such are listeners. */
export function el(selector, ...content) {
  const [tag, ...classes] = selector.split(".");
  const element = document.createElement(tag);
  element.classList.add(...classes);
  const attributes = content[0]?.constructor === Object ? content.shift() : {};
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (value === true) element.setAttribute(name, "");
    else if (value !== false && value != null) element.setAttribute(name, value);
  }
  return fill(element, content);
}

/** Replaces an element's children. Arrays are flattened, and false, null and undefined are left out. */
export function fill(element, ...content) {
  element.replaceChildren(...content.flat(Infinity).filter((child) => child !== false && child != null));
  return element;
}

let ids = 0;
export const newId = () => `id${ids++}`;

/** The API's messages and descriptions put names in backticks. */
export const withCode = (text) => text.split("`").map((part, index) => (index % 2 ? el("code", part) : part));

export const errorLine = (text = "") => el("p.error", { role: "alert" }, text || null);

const ICONS = {
  play: "M8 5v14l11-7z",
  pause: "M7 5h3v14H7zM14 5h3v14h-3z",
  close: "M6 6l12 12M18 6L6 18",
  up: "M12 19V5M6 11l6-6 6 6",
  download: "M12 4v11M7 11l5 5 5-5M5 20h14",
  moon: "M20 14.5A8 8 0 0 1 9.5 4A8 8 0 1 0 20 14.5z",
  sun: "M8 12a4 4 0 1 0 8 0a4 4 0 1 0-8 0M12 2v2M12 20v2M2 12h2M20 12h2M5 5l1 1M18 18l1 1M5 19l1-1M18 6l1-1",
};

export function icon(name) {
  const [svg, path] = ["svg", "path"].map((tag) =>
    document.createElementNS("http://www.w3.org/2000/svg", tag),
  );
  svg.setAttribute("viewBox", "0 0 24 24");
  svg.setAttribute("aria-hidden", "true");
  svg.classList.add("icon", name);
  path.setAttribute("d", ICONS[name]);
  svg.append(path);
  return svg;
}

/** Calls `draw` with the element's width now and whenever that changes, until `signal` aborts. */
export function onWidth(element, signal, draw) {
  let known = 0;
  const observer = new ResizeObserver(() => {
    const width = element.clientWidth;
    // In the next frame, since drawing may resize what is being observed.
    if (width && width !== known) requestAnimationFrame(() => draw((known = width)));
  });
  observer.observe(element);
  signal.addEventListener("abort", () => observer.disconnect());
}
