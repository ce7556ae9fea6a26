// Numbers and files in words.

/** 0:07, or 1:02:03. */
export function clock(seconds) {
  const [hours, minutes, rest] = [seconds / 3600, (seconds / 60) % 60, seconds % 60].map(Math.floor);
  const padded = (number) => String(number).padStart(2, "0");
  return hours ? `${hours}:${padded(minutes)}:${padded(rest)}` : `${minutes}:${padded(rest)}`;
}

export const hertz = (hz) => (hz < 1000 ? `${Math.round(hz)} Hz` : `${+(hz / 1000).toFixed(1)} kHz`);

export const percent = (share) => `${Math.floor(100 * share)}%`;

export const capital = (text) => text[0].toUpperCase() + text.slice(1);

export function bytes(count) {
  const power = Math.min(Math.floor(Math.log10(Math.max(count, 1)) / 3), 3);
  return `${+(count / 1000 ** power).toFixed(1)} ${["bytes", "kB", "MB", "GB"][power]}`;
}

export function when(timestamp) {
  const date = new Date(timestamp);
  const today = date.toDateString() === new Date().toDateString();
  return date.toLocaleString([], today ? { timeStyle: "short" } : { dateStyle: "medium" });
}

export function describeFile(file) {
  const length =
    file.duration != null && (file.duration < 10 ? `${+file.duration.toFixed(2)} s` : clock(file.duration));
  const channels = file.layout && !file.layout.includes("+") ? file.layout : `${file.channels} channels`;
  return [length, channels, hertz(file.sample_rate), file.format.toUpperCase(), bytes(file.size)]
    .filter(Boolean)
    .map((fact) => fact.replace(" ", "\u00a0"))
    .join(" · ");
}
