// The range of a production that the timeline shows, on the reference's clock.

const SHORTEST_SECONDS = 0.02;

/** Fires "change", at most once a frame. */
export class Viewport extends EventTarget {
  #due = false;

  constructor(origin, duration) {
    super();
    Object.assign(this, { origin, duration, start: origin, length: duration });
  }

  get end() {
    return this.start + this.length;
  }

  get isWhole() {
    return this.length >= this.duration;
  }

  /** How far across a time lies: from 0 to 1 if it is shown. */
  share(seconds) {
    return (seconds - this.start) / this.length;
  }

  time(share) {
    return this.start + share * this.length;
  }

  holds(seconds) {
    return seconds >= this.start && seconds <= this.end;
  }

  show(start, length = this.length) {
    this.length = this.#allowed(length);
    this.start = Math.min(Math.max(start, this.origin), this.origin + this.duration - this.length);
    if (this.#due) return;
    this.#due = true;
    requestAnimationFrame(() => {
      this.#due = false;
      this.dispatchEvent(new Event("change"));
    });
  }

  /** The time `around` stays where it is. */
  zoom(factor, around) {
    const length = this.#allowed(this.length / factor);
    this.show(around - this.share(around) * length, length);
  }

  #allowed(length) {
    return Math.min(Math.max(length, SHORTEST_SECONDS), this.duration);
  }
}
