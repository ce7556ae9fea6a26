// Plays several sources in lockstep and lets one be heard, so that a switch is instant and has no gap.
// It holds only the few seconds around the playhead.

import { previewOf } from "./views.js";

export const RATE = 48000; // of every preview

const CHUNK = 4 * RATE;
const CHUNKS_KEPT = 5;
const AHEAD_SECONDS = 4;
const LEAD_SECONDS = 0.04;
const FADE_SECONDS = 0.004; // a time constant: short enough to be instant, long enough not to click

function peakIn(buffer) {
  let peak = 0;
  for (let channel = 0; channel < buffer.numberOfChannels; channel++)
    for (const sample of buffer.getChannelData(channel)) peak = Math.max(peak, Math.abs(sample));
  return peak;
}

/** Fires "change" when it starts, stops, waits for audio, fails or is switched. */
export class Player extends EventTarget {
  side = 0;
  loop = false;
  waiting = false;
  error = null;

  #context;
  #sources;
  #master;
  #peaks;
  #frames;
  #faders;
  #gains;
  #chunks = new Map();
  #run = null; // an AbortController while playing
  #scheduled = [];
  #resting = 0;

  /** `context` is an AudioContext at RATE. */
  constructor(context, sources, duration) {
    super();
    this.#context = context;
    this.#sources = sources;
    this.#peaks = sources.map(() => 0);
    this.#master = new GainNode(context);
    this.#master.connect(context.destination);
    this.#frames = Math.max(Math.round(duration * RATE), 1);
    this.#gains = sources.map(() => 1);
    this.#faders = sources.map(() => new GainNode(context, { gain: 0 }));
    for (const fader of this.#faders) fader.connect(this.#master);
  }

  get playing() {
    return this.#run !== null;
  }

  get seconds() {
    const now = this.#context.currentTime * RATE;
    const piece = this.#scheduled.findLast(({ at }) => at <= now);
    return (piece ? piece.from + Math.min(now - piece.at, piece.length) : this.#resting) / RATE;
  }

  choose(side, gains = this.#gains) {
    [this.side, this.#gains] = [side, gains];
    this.#faders.forEach(({ gain }, index) =>
      gain.setTargetAtTime(index === side ? gains[index] : 0, this.#context.currentTime, FADE_SECONDS),
    );
    this.#keepUnderFullScale();
    this.#announce();
  }

  /** Takes other sources for the same sides. The old ones play on until the new are here. */
  async replace(sources) {
    this.#sources = sources;
    this.#chunks = new Map();
    const index = Math.floor((this.seconds * RATE) / CHUNK);
    await this.#chunk(index).catch(() => {});
    if (this.#sources === sources && this.playing) this.seek(this.seconds);
  }

  play() {
    const run = (this.#run = new AbortController());
    this.error = null;
    this.#feed(run.signal).catch((error) => {
      if (run.signal.aborted) return;
      this.error = error;
      this.pause();
    });
  }

  pause() {
    this.#resting = Math.round(this.seconds * RATE) % this.#frames;
    this.#run?.abort();
    for (const { sources } of this.#scheduled) sources.forEach((source) => source.stop());
    [this.#run, this.#scheduled, this.waiting] = [null, [], false];
    this.#announce();
  }

  seek(seconds) {
    const resume = this.playing;
    this.pause();
    this.#resting = Math.min(Math.round(seconds * RATE), this.#frames - 1);
    if (resume) this.play();
    else this.#announce();
  }

  /** Fetches what lies at the playhead, so that `play` need not wait. A fault shows when it is played. */
  prepare() {
    this.#chunk(Math.floor(this.#resting / CHUNK)).catch(() => {});
  }

  async #feed(signal) {
    const now = () => Math.ceil(this.#context.currentTime * RATE);
    const until = async (frame) => {
      while (now() < frame && !signal.aborted) await new Promise((resolve) => setTimeout(resolve, 50));
      signal.throwIfAborted();
    };
    let [from, at] = [this.#resting, 0];
    this.waiting = true;
    this.#announce();
    while (from < this.#frames) {
      const index = Math.floor(from / CHUNK);
      const stop = Math.min((index + 1) * CHUNK, this.#frames);
      // Close to a chunk's end, the next must be here too before the first sound.
      const hurried = this.waiting && stop - from < RATE && stop < this.#frames;
      const [buffers] = await Promise.all([this.#chunk(index), hurried && this.#chunk(index + 1)]);
      signal.throwIfAborted();
      at = Math.max(at, now() + LEAD_SECONDS * RATE);
      this.#schedule(buffers, { at, from, length: stop - from }, now());
      [at, from] = [at + stop - from, this.loop ? stop % this.#frames : stop];
      if (this.waiting) {
        this.waiting = false;
        this.#announce();
      }
      await until(at - AHEAD_SECONDS * RATE);
    }
    await until(at);
    this.pause();
  }

  #schedule(buffers, piece, now) {
    const sources = buffers.map((buffer, index) => {
      const source = new AudioBufferSourceNode(this.#context, { buffer });
      source.connect(this.#faders[index]);
      source.start(piece.at / RATE, (piece.from % CHUNK) / RATE);
      return source;
    });
    while (this.#scheduled[1]?.at <= now) this.#scheduled.shift();
    this.#scheduled.push({ ...piece, sources });
  }

  #chunk(index) {
    const chunk = this.#chunks.get(index) ?? this.#fetch(index);
    this.#chunks.delete(index);
    this.#chunks.set(index, chunk);
    if (this.#chunks.size > CHUNKS_KEPT) this.#chunks.delete(this.#chunks.keys().next().value);
    return chunk;
  }

  async #fetch(index) {
    const end = Math.min((index + 1) * CHUNK, this.#frames);
    const query = { start_seconds: (index * CHUNK) / RATE, end_seconds: end / RATE };
    const decoded = async (source, side) => {
      const buffer = await this.#context.decodeAudioData(await previewOf(source, query));
      this.#peaks[side] = Math.max(this.#peaks[side], peakIn(buffer));
      this.#keepUnderFullScale();
      return buffer;
    };
    const chunks = this.#chunks;
    try {
      return await Promise.all(this.#sources.map(decoded));
    } catch (error) {
      chunks.delete(index);
      throw error;
    }
  }

  /** A sum can go over full scale. Then all sides are turned down alike, before that is heard, and stay so. */
  #keepUnderFullScale() {
    const over = Math.max(1, ...this.#peaks.map((peak, side) => peak * this.#gains[side]));
    this.#master.gain.setTargetAtTime(1 / over, this.#context.currentTime, FADE_SECONDS);
  }

  #announce() {
    this.dispatchEvent(new Event("change"));
  }
}
