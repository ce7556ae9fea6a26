// A picture of each side, for the range that the playhead is in.

import { el, errorLine } from "./dom.js";
import { sideName } from "./transport.js";
import { spectrogramOf } from "./views.js";
import { clock, hertz } from "./words.js";

const RANGE_SECONDS = 12;
const SIZE = { width: 800, height: 480 };
const MARKS_HZ = [100, 500, 1000, 2000, 4000, 8000, 12000];
const SUITED_LUFS = -20;

/** `move(seconds)` puts the playhead somewhere, and fetches new pictures when it has left the old. */
export function spectrograms({ job, production, player, listening, sides, matching, signal }) {
  const { origin, duration } = production;
  const highHz = Math.min(16000, Math.max(...job.outputs.map((file) => file.sample_rate / 2)));
  const length = Math.min(RANGE_SECONDS, duration);
  const loudest = Math.max(...sides.map(({ spectrum }) => spectrum.loudness_lufs ?? -70));
  const panes = sides.map((side, index) =>
    pane(side, sideName(side, index, sides), highHz, () => player.choose(index)),
  );
  const [span, error] = [el("span.soft"), errorLine()];
  let shown = null;
  let fetching = new AbortController();
  player.addEventListener("change", () =>
    panes.forEach(({ figure }, index) => figure.classList.toggle("heard", index === player.side)),
  );

  listening.addEventListener("change", () => {
    listening.sides.forEach(({ label }, index) => panes[index].rename(label));
    show(shown);
  });

  async function show(start) {
    fetching.abort();
    const own = (fetching = new AbortController());
    const pictureOf = ({ spectrum }, index) => {
      // Equally bright, as they are equally loud; but what has cancelled outright stays dark.
      const raisedDb = Math.max(sides.at(-1).gainDb, 0);
      const loudness = matching ? Math.max(spectrum.loudness_lufs ?? -70, loudest - 20 - raisedDb) : loudest;
      const gain = loudest > -70 ? SUITED_LUFS - loudness : 0;
      const query = {
        ...SIZE,
        start_seconds: start,
        end_seconds: start + length,
        high_hz: highHz,
        gain_db: gain.toFixed(1),
      };
      return spectrogramOf(listening.sides[index].source, query, AbortSignal.any([signal, own.signal]));
    };
    try {
      const pictures = await Promise.all(sides.map(pictureOf));
      panes.forEach(({ draw }, index) => draw(pictures[index]));
      span.textContent =
        length < duration
          ? `${clock(origin + start)} to ${clock(origin + start + length)}, following the playhead`
          : "";
      error.textContent = "";
    } catch ({ message }) {
      if (!own.signal.aborted) error.textContent = message;
    }
  }

  function move(seconds) {
    const start = Math.min(Math.floor(seconds / length) * length, duration - length);
    if (start !== shown) show((shown = start));
    for (const { head } of panes) head.style.left = `${(100 * (seconds - start)) / length}%`;
  }
  return {
    element: [
      el(
        "div.panes",
        panes.map(({ figure }) => figure),
      ),
      error,
    ],
    span,
    move,
  };
}

function pane(side, name, highHz, onclick) {
  const canvas = el("canvas", { ...SIZE, role: "img", "aria-label": `Spectrogram: ${side.label}` });
  const head = el("div.playhead");
  const marks = MARKS_HZ.filter((hz) => hz < highHz * 0.9).map((hz) => {
    const mark = el("span.mark", hertz(hz));
    mark.style.bottom = `${100 * Math.sqrt(hz / highHz)}%`;
    return mark;
  });
  const picture = el("div.picture.loading", canvas, marks, head);

  function draw(bitmap) {
    canvas.getContext("2d").drawImage(bitmap, 0, 0);
    bitmap.close();
    picture.classList.remove("loading");
  }
  const caption = el("figcaption", name);
  function rename(label) {
    caption.lastChild.textContent = label;
    canvas.setAttribute("aria-label", `Spectrogram: ${label}`);
  }
  return { figure: el(`figure.pane.${side.tone}`, { onclick }, caption, picture), head, draw, rename };
}
