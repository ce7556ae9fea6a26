// The dark panel in which a result is heard and seen.

import { closeups } from "./closeups.js";
import { el, errorLine, fill } from "./dom.js";
import { Listening } from "./listening.js";
import { Player, RATE } from "./player.js";
import { correction } from "./rerunning.js";
import { isLevelled, isMixed, replacesGuide } from "./sides.js";
import { differenceChart, spectraChart } from "./spectra.js";
import { spectrograms } from "./spectrograms.js";
import { timeline } from "./timeline/timeline.js";
import { transport } from "./transport.js";
import { spectrumOf } from "./views.js";
import { figure } from "./words.js";

const WHAT_IS_HEARD = {
  mix: "The plain sum is the tracks simply added, as any editor would.",
  downmix: "The plain sum is the channels simply added, as any player would.",
  align: "Both are the tracks simply added, as they would be in your editor.",
  analyze: "Both are the tracks simply added.",
  debleed: "Solo a track (S) to hear it alone, with its bleed and without.",
};
const GUIDE = "The guide is the sound that was used only to find the sync, such as the camera's own.";
const APART =
  "With a solo or a mute you hear the tracks simply added, bleed and all, and not the finished mix.";

export function studio(job, inputs, production, signal) {
  const panel = el("section.studio", { "aria-label": "Listen and look" });
  const { operation } = job.spec;
  const listening = new Listening(job, production);
  // Clips that lie far apart are judged on the timeline, and a spectrum would have to open every one.
  const measured = operation !== "analyze" && (operation !== "align" || production.together);

  async function open() {
    const bar = el("progress", { "aria-label": "Getting the comparison ready" });
    fill(panel, el("div.preparing", el("p", "Getting the before and after ready…"), bar));
    try {
      const { origin, result } = production;
      const range = { start_seconds: Math.max(result.start - origin, 0), end_seconds: result.end - origin };
      const sides = await Promise.all(
        listening.sides.map(async (side) => ({
          ...side,
          spectrum: measured ? await spectrumOf(side.source, range, signal) : null,
        })),
      );
      signal.throwIfAborted();
      fill(panel, contents({ job, inputs, production, listening, sides, signal }));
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

function contents(given) {
  const { job, inputs, production, listening, sides, signal } = given;
  const { operation } = job.spec;
  const sources = () => listening.sides.map(({ source }) => source);
  const context = new AudioContext({ sampleRate: RATE });
  const player = new Player(context, sources(), production.duration);
  // Without its bleed a voice is as loud as before, though its track is quieter.
  const keepsLevels = operation === "debleed" && !isLevelled(job) && !job.report.outputs[0].loudness_lufs;
  const matching = sides[0].spectrum !== null && !keepsLevels;
  const shared = { ...given, player, context, matching };
  player.seek(Math.max(production.result.start - production.origin, 0));
  player.prepare();
  signal.addEventListener("abort", () => {
    player.pause();
    context.close();
  });

  const [pictures, line] = [sides[0].spectrum && spectrograms(shared), timeline(shared)];
  let frame;
  function follow() {
    cancelAnimationFrame(frame);
    if (signal.aborted) return;
    for (const part of [pictures, line]) part?.move(player.seconds);
    if (player.playing) frame = requestAnimationFrame(follow);
  }
  // Once the player has settled, since a seek passes through a pause at the old place.
  player.addEventListener("change", () => queueMicrotask(follow));
  const { above, below } = transport(shared);

  const hint = el("p.soft", { role: "status" });
  function explain() {
    const usual =
      sides.length > 1
        ? [
            "Press play, then switch back and forth. ",
            replacesGuide(production) ? GUIDE : WHAT_IS_HEARD[operation],
          ]
        : null;
    const lonely =
      !production.stored && "There is no “before” to compare with, since the inputs are not stored here.";
    const alone =
      line.hasTracks && "Press play to hear the tracks together. Click a name to go to that clip.";
    fill(hint, isMixed(job) && sources().at(-1).stage === "placed" ? APART : (usual ?? (lonely || alone)));
  }
  listening.addEventListener("change", () => {
    player.replace(sources());
    explain();
  });
  explain();

  const combed = !["shift", "debleed"].includes(operation) && !replacesGuide(production) && !isLevelled(job);
  return [
    el(
      "div.part",
      el("div.row.transport", above, line.time),
      hint,
      line.element,
      (line.hasTracks || production.gainRange) && legend(job, production),
      below,
      line.hasTracks && correction(job, inputs, production, listening),
    ),
    operation === "align" &&
      production.near &&
      production.stored &&
      line.hasTracks &&
      closeupPart(job, production, signal),
    pictures &&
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
    matching && el("div.part", el("h2", "From low to high"), spectraChart(sides, signal)),
    matching &&
      combed &&
      sides.length > 1 &&
      !job.report.bleed &&
      el(
        "div.part",
        el("h2", "The difference"),
        el("p.soft", "Each dip is sound that cancels in A and is there in B."),
        differenceChart(sides, signal),
      ),
  ];
}

/** Only of the marks that this timeline has. */
function legend(job, { tracks, stored, gainRange }) {
  const cleans = job.spec.operation === "debleed" && stored;
  const marks = [
    cleans && el("bdi.before", "Taken out"),
    cleans && el("bdi.after", "Kept"),
    gainRange && el("bdi.gain", `Gain, from ${gainRange.map(figure).join(" to ")} dB. The dotted line is 0`),
    tracks.some(({ turns }) => turns.length > 0) && el("bdi.turn", "Who speaks or plays when"),
    tracks.some(({ pieces }) => pieces.length > 1) && el("bdi.break", "A break in the recording"),
    tracks.some(({ adrift, pieces }) => adrift || pieces.some(({ doubtful }) => doubtful)) &&
      el("bdi.doubt", "Place unknown or doubtful"),
  ].filter(Boolean);
  return marks.length > 0 && el("div.row.legend", marks);
}

function closeupPart(job, production, signal) {
  const part = el("div.part", el("h2", "Close up"));
  closeups(job, production, signal)
    .then((content) => part.append(...content))
    .catch(({ message }) => part.append(errorLine(message)));
  return part;
}
