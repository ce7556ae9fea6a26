// A lane for each track on one clock, with a ruler, a playhead, zoom, solo and mute.

import { el, errorLine, onWidth } from "../dom.js";
import { drawRuler } from "./drawing.js";
import { onGestures } from "./gestures.js";
import { Lane } from "./lane.js";
import { positionBar } from "./position.js";
import { rowsOf } from "./rows.js";
import { Viewport } from "./viewport.js";

const ZOOM = 2;
const MOST_TALL_LANES = 7;
const CLIP_MARGIN = 0.05;

/** `move(seconds)` puts the playhead at a time of the player's. */
export function timeline({ job, production, player, listening, sides, signal }) {
  const { origin, duration } = production;
  const viewport = new Viewport(origin, duration);
  function seek(seconds) {
    player.seek(Math.max(seconds - origin, 0));
    player.prepare();
  }
  function goTo({ start, end }) {
    const margin = CLIP_MARGIN * (end - start);
    viewport.show(start - margin, end - start + 2 * margin);
    seek(start);
  }

  const error = errorLine();
  const onError = ({ message }) => (error.textContent = message);
  const rows = rowsOf(job, production, sides);
  const lanes = rows.map((row) => {
    const { track, name } = row;
    const title = track
      ? el("button.title", { title: `Go to ${name}`, onclick: () => goTo(track) }, el("bdi", name))
      : el(`span.title.${row.tone}`, name);
    const buttons = track &&
      listening.possible && [
        toggle("solo", track, listening),
        !track.guide && toggle("mute", track, listening),
      ];
    return new Lane(row, viewport, { title, buttons, onError });
  });
  function showWhatIsHeard() {
    const heard = ({ track, side }) =>
      track
        ? listening.hears(track)
        : side === player.side && listening.sides[side].source.stage === sides[side].source.stage;
    rows.forEach((row, index) => lanes[index].element.classList.toggle("unheard", !heard(row)));
  }
  for (const source of [player, listening]) source.addEventListener("change", showWhatIsHeard);

  const [ruler, head] = [el("canvas", { "aria-hidden": "true" }), el("div.playhead")];
  const axis = el("div.strip", ruler);
  const list = el(
    lanes.length > MOST_TALL_LANES ? "ul.dense" : "ul",
    { "aria-label": "Timeline" },
    lanes.map((lane) => lane.element),
  );
  const scroller = el(
    "div.lanes",
    el("div.sheet", el("div.lane.ruler", el("div.head"), axis), list, el("div.overlay", head)),
  );
  const shareAt = ({ clientX }) => (clientX - axis.getBoundingClientRect().left) / axis.clientWidth;
  onGestures(scroller, viewport, { shareAt, seek });
  keepDrawn({ scroller, axis, ruler, lanes, viewport, signal });

  const bar = positionBar(viewport, seek);
  let playhead = origin;
  function placeHead() {
    head.hidden = !viewport.holds(playhead);
    head.style.left = `${100 * viewport.share(playhead)}%`;
  }
  function move(seconds) {
    const before = playhead;
    playhead = origin + seconds;
    // It turns the page, unless the user has gone to look elsewhere.
    if (player.playing && viewport.holds(before) && !viewport.holds(playhead)) viewport.show(playhead);
    placeHead();
    bar.move(playhead);
  }
  viewport.addEventListener("change", placeHead);

  const tools = el(
    "div.row.tools",
    zoomButtons(viewport, () => playhead, signal),
    bar.element,
  );
  return {
    element: [el("div.timeline", scroller, tools), error],
    time: bar.time,
    move,
    hasTracks: rows.some((row) => row.track),
  };
}

function toggle(kind, track, listening) {
  const label = `${kind === "solo" ? "Solo" : "Mute"} ${track.name}`;
  const pressed = () => String(listening[kind].has(track.index));
  const button = el(
    `button.toggle.${kind}`,
    { "aria-label": label, title: label, "aria-pressed": pressed() },
    label[0],
  );
  button.addEventListener("click", () => {
    listening.toggle(kind, track);
    button.setAttribute("aria-pressed", pressed());
  });
  return button;
}

function keepDrawn({ scroller, axis, ruler, lanes, viewport, signal }) {
  const byElement = new Map(lanes.map((lane) => [lane.element, lane]));
  const inSight = new Set();
  const sizeOf = (strip) => ({ width: strip.clientWidth, height: strip.clientHeight });
  // Measured once for all lanes, since each measuring in a scroll would lay the page out again.
  let [rulerSize, laneSize] = [null, null];
  const observer = new IntersectionObserver(
    (entries) => {
      for (const { target, isIntersecting } of entries) {
        const lane = byElement.get(target);
        inSight[isIntersecting ? "add" : "delete"](lane);
        lane.show(isIntersecting ? laneSize : null);
      }
    },
    { root: scroller, rootMargin: "100px" },
  );
  for (const lane of lanes) observer.observe(lane.element);
  onWidth(axis, signal, () => {
    drawRuler(ruler, (rulerSize = sizeOf(axis)), viewport);
    laneSize = sizeOf(lanes[0].strip);
    for (const lane of inSight) lane.show(laneSize);
  });
  viewport.addEventListener("change", () => {
    if (rulerSize) drawRuler(ruler, rulerSize, viewport);
    for (const lane of inSight) lane.redraw();
  });
  signal.addEventListener("abort", () => {
    observer.disconnect();
    for (const lane of inSight) lane.show(null);
  });
}

function zoomButtons(viewport, playhead, signal) {
  const zoom = (factor) =>
    viewport.zoom(factor, viewport.holds(playhead()) ? playhead() : viewport.time(0.5));
  const keys = { "+": ZOOM, "=": ZOOM, "-": 1 / ZOOM };
  addEventListener(
    "keydown",
    ({ key, ctrlKey, metaKey, target }) =>
      key in keys && !ctrlKey && !metaKey && !target.matches("select, [type=password]") && zoom(keys[key]),
    { signal },
  );
  const button = (label, sign, onclick) =>
    el("button.small", { "aria-label": label, title: label, onclick }, sign);
  return el(
    "div.zoom",
    button("Zoom out", "−", () => zoom(1 / ZOOM)),
    button("Zoom in", "+", () => zoom(ZOOM)),
    el("button.small", { onclick: () => viewport.show(viewport.origin, viewport.duration) }, "Show all"),
  );
}
