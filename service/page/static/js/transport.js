// The play button, the A/B switch and their keys.

import { el, errorLine, fill, icon } from "./dom.js";
import { gainsFor, matchLoudness } from "./matching.js";

const LOOPED_SECONDS = { least: 2, most: 60 };

export const sideName = (side, index, sides) => [sides.length > 1 && el("kbd", "AB"[index]), side.label];

/** Returns the controls that go above the waveforms, and those that go below. */
export function transport({ player, context, production: { duration }, listening, sides, matching, signal }) {
  const toggle = () => {
    context.resume(); // browsers allow sound only once the user has asked for it
    if (player.playing) player.pause();
    else player.play();
  };
  const button = el("button.play", { onclick: toggle });
  const radios = sides.map((_, index) =>
    el("input", { type: "radio", name: "side", onchange: () => player.choose(index) }),
  );
  const choices = sides.map((side, index) =>
    el(`label.side.${side.tone}`, radios[index], sideName(side, index, sides)),
  );
  listening.addEventListener("change", () =>
    listening.sides.forEach(({ label }, index) => (choices[index].lastChild.textContent = label)),
  );
  const error = errorLine();

  const match = matchLoudness(sides, matching);
  const level = () => player.choose(player.side, gainsFor(match.cutsDb.map((cut) => cut * matched.checked)));
  const matched = el("input", {
    type: "checkbox",
    checked: match.possible,
    disabled: !match.possible,
    onchange: level,
  });

  player.loop = duration >= LOOPED_SECONDS.least && duration <= LOOPED_SECONDS.most;
  const looped = el("input", { type: "checkbox", checked: player.loop, disabled: duration < 0.1 });
  looped.addEventListener("change", () => {
    player.loop = looped.checked;
    player.seek(player.seconds);
  });

  player.addEventListener("change", () => {
    const action = player.playing ? "Pause" : "Play";
    if (button.getAttribute("aria-label") !== action) fill(button, icon(action.toLowerCase()));
    button.setAttribute("aria-label", action);
    button.classList.toggle("waiting", player.waiting);
    radios[player.side].checked = true;
    error.textContent = player.error?.message ?? "";
  });
  addEventListener("keydown", (event) => onKey(event, toggle, player, sides.length), { signal });
  player.side = sides.length - 1;
  level();

  return {
    above: [
      button,
      sides.length > 1 && el("div.switch", { role: "radiogroup", "aria-label": "What you hear" }, choices),
    ],
    below: [
      el(
        "div.row.settings",
        el("label", looped, "Loop"),
        sides.length > 1 && matching && el("label", matched, "Match loudness"),
        el("span.soft", match.note),
        el(
          "span.soft.keys",
          el("kbd", "Space"),
          " plays",
          sides.length > 1 && [", ", el("kbd", "A"), " and ", el("kbd", "B"), " switch"],
          [", ", el("kbd", "+"), " and ", el("kbd", "−"), " zoom"],
        ),
      ),
      error,
    ],
  };
}

function onKey(event, toggle, player, count) {
  if (event.ctrlKey || event.metaKey || event.altKey || event.target.matches("select, [type=password]"))
    return;
  const side = ["a", "b"].indexOf(event.key.toLowerCase());
  if (side >= 0 && side < count) player.choose(side);
  // On these, the space bar has a job of its own.
  if (event.key !== " " || event.target.matches("button, summary, [type=checkbox]")) return;
  event.preventDefault();
  if (!event.repeat) toggle();
}
