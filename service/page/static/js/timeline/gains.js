// The gain that `level` gave a track over time, as its report has it.

/** A function from seconds to dB, straight between the report's points. Null if the level was left. */
export function gainCurve(level) {
  if (!level?.seconds.length) return null;
  const { seconds, gains_db } = level;
  return (time) => {
    const next = seconds.findIndex((at) => at > time);
    if (next < 1) return gains_db.at(next);
    const share = (time - seconds[next - 1]) / (seconds[next] - seconds[next - 1]);
    return gains_db[next - 1] + share * (gains_db[next] - gains_db[next - 1]);
  };
}
