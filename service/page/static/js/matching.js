// Matches the loudness of two sides, since the louder of two always seems the better.

// Beyond this, matching would leave nothing to hear on either side.
const MOST_DB = 20;
const SILENT_DB = -120;

/** For what is too short to have a loudness, such as one drum hit. A band's width grows with its frequency. */
function powerDb({ hz, db }) {
  const level = 10 * Math.log10(hz.reduce((sum, at, band) => sum + at * 10 ** (db[band] / 10), 0));
  return level > SILENT_DB ? level : null;
}

/** How far to turn each side down, in dB, and the same in words. */
export function matchLoudness(sides, wanted) {
  const unmatched = (note) => ({ cutsDb: sides.map(() => 0), note, possible: false });
  if (!wanted || sides.length < 2) return unmatched("");
  const measured = sides.some((side) => side.spectrum.loudness_lufs !== null);
  const [a, b] = sides.map(({ spectrum }) => (measured ? spectrum.loudness_lufs : powerDb(spectrum)));
  if (a === null && b === null) return unmatched("Both are silent.");
  const gap = (b ?? -Infinity) - (a ?? -Infinity);
  const [quieter, louder] = gap > 0 ? "AB" : "BA";
  // A quiet recording may have been turned up by more than that.
  if (Math.min(Math.abs(gap), Math.abs(gap - sides[1].gainDb)) > MOST_DB)
    return unmatched(`${quieter} is almost silent, so the loudness is not matched.`);
  const note =
    Math.abs(gap) < 0.05
      ? "They are equally loud."
      : `${louder} is ${Math.abs(gap).toFixed(1)} dB louder without it.`;
  return { cutsDb: [Math.max(-gap, 0), Math.max(gap, 0)], note, possible: true };
}

export const gainsFor = (cutsDb) => cutsDb.map((cut) => 10 ** (-cut / 20));
