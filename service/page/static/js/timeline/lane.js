// One row of the timeline. It draws and fetches only while it is in sight, so two hundred cost what ten do.

import { el } from "../dom.js";
import { capital } from "../words.js";
import { drawLane, shownRanges } from "./drawing.js";

// A zoom or a scroll passes through many views that nobody looks at.
const SETTLE_MS = 120;

export class Lane {
  #row;
  #viewport;
  #onError;
  #canvas = el("canvas", { width: 0, height: 0, "aria-hidden": "true" });
  #size = null; // while it is in sight
  #timer;
  #fetching = null;

  /** `row` is as drawLane takes it, with a `name` and `remarks`. `title` and `buttons` go in the lane's head. */
  constructor(row, viewport, { title, buttons, onError }) {
    [this.#row, this.#viewport, this.#onError] = [row, viewport, onError];
    const remarks = capital(row.remarks.join("; "));
    const tags = [
      row.isReference && el("span.tag", "Reference"),
      row.guide && el("span.tag", "Not in the mix"),
      row.flag && el("span.tag.flag", row.flag),
    ];
    this.strip = el("div.strip", { title: remarks }, this.#canvas, el("p.remarks", tags, remarks));
    this.element = el("li.lane", el("div.head", title, buttons), this.strip);
  }

  /** `size` is that of its canvas, or null once it is out of sight. */
  show(size) {
    this.#size = size;
    if (size) return this.redraw();
    this.#stop();
    this.#canvas.width = this.#canvas.height = 0;
  }

  redraw() {
    if (!this.#size) return;
    this.#draw();
    clearTimeout(this.#timer);
    this.#timer = setTimeout(() => this.#fetch(), SETTLE_MS);
  }

  #draw() {
    const missing = this.#layersShown().some(({ tiles }) => !tiles.whole);
    this.strip.classList.toggle("loading", missing);
    drawLane(this.#canvas, this.#size, this.#viewport, this.#row);
  }

  #layersShown() {
    return this.#row.layers.filter((layer) => shownRanges(layer, this.#viewport).length);
  }

  #stop() {
    clearTimeout(this.#timer);
    this.#fetching?.abort();
    this.#fetching = null;
    this.strip.classList.remove("loading");
  }

  /** One fetch at a time, and none is given up for a zoom: the whole of a long file takes a while. */
  async #fetch() {
    if (this.#fetching) return;
    const { signal } = (this.#fetching = new AbortController());
    const viewport = this.#viewport;
    try {
      for (let fetched; fetched !== `${viewport.start} ${viewport.length}`;) {
        fetched = `${viewport.start} ${viewport.length}`;
        const step = viewport.length / this.#size.width;
        await Promise.all(
          this.#layersShown().map((layer) => layer.tiles.fetch(shownRanges(layer, viewport), step, signal)),
        );
        signal.throwIfAborted();
        this.#draw();
      }
    } catch (error) {
      if (signal.aborted) return;
      this.#onError(error);
    }
    this.#fetching = null;
    this.strip.classList.remove("loading");
  }
}
