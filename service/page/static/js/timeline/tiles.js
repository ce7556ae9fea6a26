// A source's waveform at any zoom: one coarse view of the whole, and finer tiles of what is looked at.

import { peakOf } from "../peaks.js";
import { waveformOf } from "../views.js";

const WHOLE_POINTS = 2048;
const TILE_POINTS = 1024;
const TILES_KEPT = 12;

export class Tiles {
  whole = null;
  peak = 0;

  #source;
  #tiles = new Map();

  /** `from` and `to` bound the sound, in the source's own time. */
  constructor(source, from, to) {
    this.#source = source;
    [this.from, this.to] = [Math.max(from, 0), to];
  }

  /** Fetches what is missing of these ranges, at a `step` of seconds to a pixel. */
  async fetch(ranges, step, signal) {
    const range = (start, end, points) =>
      waveformOf(this.#source, { start_seconds: start, end_seconds: end, points }, signal);
    this.whole ??= await range(this.from, this.to, WHOLE_POINTS);
    this.peak ||= peakOf(this.whole);
    const length = this.#tileLength(step);
    if (!length) return;
    const wanted = new Set();
    for (const [from, to] of ranges)
      for (let index = Math.floor(Math.max(from, 0) / length); index * length < to; index++)
        wanted.add(index);
    for (const index of wanted) {
      const key = `${length} ${index}`;
      const tile = this.#tiles.get(key) ?? (await range(index * length, (index + 1) * length, TILE_POINTS));
      this.#tiles.delete(key);
      this.#tiles.set(key, tile);
    }
    for (const key of [...this.#tiles.keys()].slice(0, -Math.max(TILES_KEPT, wanted.size)))
      this.#tiles.delete(key);
  }

  /** A function that gives the lowest and highest sample in the `step` after a time, from the best at hand. */
  reader(step) {
    const length = this.#tileLength(step);
    const finest = [...this.#tiles.values()]
      .filter((tile) => length && tile.end_seconds - tile.start_seconds > length / 4)
      .sort((a, b) => a.end_seconds - a.start_seconds - (b.end_seconds - b.start_seconds));
    return (at) => {
      const { low, high, start_seconds, end_seconds } =
        finest.find((tile) => at >= tile.start_seconds && at < tile.end_seconds) ?? this.whole;
      const place = (time) =>
        Math.min(
          Math.max(Math.floor(((time - start_seconds) / (end_seconds - start_seconds)) * low.length), 0),
          low.length - 1,
        );
      let [least, most] = [Infinity, -Infinity];
      for (let index = place(at), last = place(at + step); index <= last; index++)
        [least, most] = [Math.min(least, low[index]), Math.max(most, high[index])];
      return [least, most];
    };
  }

  /** A power of two, so that a small zoom needs no new tiles. 0 if the whole is fine enough. */
  #tileLength(step) {
    return step * WHOLE_POINTS > this.to - this.from ? 0 : 2 ** Math.round(Math.log2(step * TILE_POINTS));
  }
}
