// The style sheet's colours, for canvases. They are the same in both themes, since the studio is always dark.

export const colour = (name) =>
  getComputedStyle(document.documentElement).getPropertyValue(`--${name}`).trim();
