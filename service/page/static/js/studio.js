// The dark panel in which a result is heard and seen.

import { closeups } from "./closeups.js";
import { el, errorLine, fill } from "./dom.js";
import { Player, RATE } from "./player.js";
import { sidesOf } from "./sides.js";
import { differenceChart, spectraChart } from "./spectra.js";
import { spectrograms } from "./spectrograms.js";
import { timeline } from "./timeline.js";
import { transport } from "./transport.js";
import { spectrumOf } from "./views.js";

const WHAT_IS_HEARD = {
  mix: "The plain sum is the tracks simply added, as any editor would.",
  downmix: "The plain sum is the channels simply added, as any player would.",
  align: "Both are the tracks simply added, as they would be in your editor.",
};

export function studio(job, inputs, signal) {
  const panel = el("section.studio", { "aria-label": "Listen and look" });

  async function open() {
    const bar = el("progress", { "aria-label": "Getting the comparison ready" });
    fill(panel, el("div.preparing", el("p", "Getting the before and after ready…"), bar));
    try {
      const found = await sidesOf(job, inputs, (progress) => (bar.value = progress), signal);
      bar.removeAttribute("value");
      const sides = await Promise.all(
        found.map(async (side, index) => ({
          ...side,
          tone: index < found.length - 1 ? "before" : "after",
          spectrum: await spectrumOf(side.file, signal),
        })),
      );
      signal.throwIfAborted();
      fill(panel, contents(job, inputs, sides, signal));
    } catch (error) {
      fill(
        panel,
        el("div.preparing", errorLine(error.message), el("button", { onclick: open }, "Try again")),
      );
    }
  }
  open();
  return panel;
}

function contents(job, inputs, sides, signal) {
  const duration = Math.max(...sides.map(({ spectrum }) => spectrum.duration));
  const context = new AudioContext({ sampleRate: RATE });
  const player = new Player(
    context,
    sides.map(({ file }) => file),
    duration,
  );
  const shared = { player, context, sides, duration, signal };
  player.prepare();
  signal.addEventListener("abort", () => {
    player.pause();
    context.close();
  });

  const [pictures, line] = [spectrograms(shared), timeline(shared)];
  let frame;
  function follow() {
    cancelAnimationFrame(frame);
    if (signal.aborted) return;
    for (const part of [pictures, line]) part.move(player.seconds);
    if (player.playing) frame = requestAnimationFrame(follow);
  }
  // Once the player has settled, since a seek passes through a pause at the old place.
  player.addEventListener("change", () => queueMicrotask(follow));
  const { above, below } = transport(shared);

  const { operation } = job.spec;
  const combed = operation !== "shift";
  const lonely = sides.length < 2 && inputs.some(({ file }) => !file);
  return [
    el(
      "div.part",
      el("div.row.transport", above, line.time),
      sides.length > 1 && el("p.soft", "Press play, then switch back and forth. ", WHAT_IS_HEARD[operation]),
      lonely && el("p.soft", "There is no “before” to compare with, since the inputs are not stored here."),
      line.element,
      below,
    ),
    operation === "align" && closeupPart(job, inputs, line.waveforms, signal),
    el(
      "div.part",
      el("div.row.spread", el("h2", "Over time"), pictures.span),
      el(
        "p.soft",
        "Low notes are at the bottom, and brighter is louder.",
        combed && " Dark stripes show where sound cancels.",
      ),
      pictures.element,
    ),
    el("div.part", el("h2", "From low to high"), spectraChart(sides, signal)),
    combed &&
      sides.length > 1 &&
      el(
        "div.part",
        el("h2", "The difference"),
        el("p.soft", "Each dip is sound that cancels in A and is there in B."),
        differenceChart(sides, signal),
      ),
  ];
}

function closeupPart(job, inputs, waveforms, signal) {
  const part = el("div.part", el("h2", "Close up"));
  waveforms
    .then((all) => closeups(job, inputs, all.at(-1), signal))
    .then((content) => (content ? part.append(...content) : part.remove()))
    .catch(({ message }) => part.append(errorLine(message)));
  return part;
}
