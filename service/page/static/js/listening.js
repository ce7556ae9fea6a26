// Which tracks are soloed and muted, and so which sides there are to hear.

import { sidesOf } from "./sides.js";

/** Fires "change" when a track is soloed or muted. */
export class Listening extends EventTarget {
  solo = new Set();
  mute = new Set();

  #job;
  #production;

  constructor(job, production) {
    super();
    [this.#job, this.#production] = [job, production];
    this.possible = production.stored || production.oneEach;
    // A clip with no place would only be heard over the others. A mix has it, though, and is heard as it is.
    if (job.spec.operation === "align" && this.possible)
      for (const track of production.tracks) if (track.adrift) this.mute.add(track.index);
    // If nothing at all has a place, there is nothing to protect.
    if (this.mute.size === production.tracks.length - 1) this.mute.clear();
  }

  /** A solo overrides every mute, as on most desks. */
  get sides() {
    const [solo, mute] = [[...this.solo], this.solo.size ? [] : [...this.mute]];
    return sidesOf(this.#job, this.#production, { solo, mute });
  }

  hears({ index, guide }) {
    return this.solo.size ? this.solo.has(index) : !guide && !this.mute.has(index);
  }

  /** `kind` is "solo" or "mute". */
  toggle(kind, { index }) {
    if (!this[kind].delete(index)) this[kind].add(index);
    this.dispatchEvent(new Event("change"));
  }
}
