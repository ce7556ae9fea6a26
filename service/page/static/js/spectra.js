// The spectrum of each side, and what one lacks against the other.

import { chart } from "./chart.js";

const LOWEST_HZ = 35;
const SHOWN_DB = 60;
const LOWEST_TOP_DB = -70; // so that silence draws nothing

/** Tilted by 3 dB an octave, as analyzers are, and as they were before their jobs turned them up or down. */
function levels(sides) {
  const count = Math.min(...sides.map(({ spectrum }) => spectrum.hz.length));
  const first = sides[0].spectrum.hz.findIndex((hz) => hz >= LOWEST_HZ);
  const hz = sides[0].spectrum.hz.slice(first, count);
  const curves = sides.map(({ spectrum, gainDb }) =>
    hz.map((at, band) => spectrum.db[first + band] + 10 * Math.log10(at) - gainDb),
  );
  return { hz, curves, top: Math.ceil(Math.max(...curves.flat(), LOWEST_TOP_DB) / 5) * 5 };
}

export function spectraChart(sides, signal) {
  const { hz, curves, top } = levels(sides);
  const lines = sides.map(({ label, tone }, index) => ({ label, tone, db: curves[index] }));
  const description = `Spectrum of ${sides.map(({ label }) => label).join(" and ")}`;
  return chart({ hz, lines, range: [top - SHOWN_DB, top], height: 230, description }, signal);
}

export function differenceChart(sides, signal) {
  const {
    hz,
    curves: [before, after],
    top,
  } = levels(sides);
  // Where there is next to no sound, the difference is that of two noise floors.
  const db = after.map((level, band) => (level > top - SHOWN_DB ? before[band] - level : null));
  const known = db.filter((value) => value !== null);
  const range = [Math.max(Math.min(...known, -9), -40) - 1, Math.min(Math.max(...known, 0), 12) + 2];
  const label = `${sides[0].label} against ${sides[1].label.toLowerCase()}`;
  return chart(
    { hz, lines: [{ label, tone: "before", db, filled: true }], range, height: 170, description: label },
    signal,
  );
}
