// The style sheet's colours, for canvases. They are the same in both themes, since the studio is always dark.

const known = {};

export const colour = (name) =>
  (known[name] ??= getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim());
