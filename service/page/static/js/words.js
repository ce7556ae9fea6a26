// Numbers and files in words.

/** 0:07, 1:02:03, or with decimals −0:01.25. */
export function clock(time, decimals = 0) {
  const seconds = decimals ? +Math.abs(time).toFixed(decimals) : Math.floor(Math.abs(time) + 1e-6);
  const [hours, minutes] = [seconds / 3600, (seconds / 60) % 60].map(Math.floor);
  const rest = (seconds % 60).toFixed(decimals).padStart(decimals ? decimals + 3 : 2, "0");
  const sign = time < 0 && seconds ? "−" : "";
  return hours ? `${sign}${hours}:${String(minutes).padStart(2, "0")}:${rest}` : `${sign}${minutes}:${rest}`;
}

export const counted = (count, noun) => `${count} ${noun}${count === 1 ? "" : "s"}`;

/** A few names in full, or the first of many. */
export const some = (names, joint = " + ") =>
  names.length > 4 ? `${names.slice(0, 2).join(joint)} and ${names.length - 2} more` : names.join(joint);

export const hertz = (hz) => (hz < 1000 ? `${Math.round(hz)} Hz` : `${+(hz / 1000).toFixed(1)} kHz`);

/** With one decimal and a true minus sign. */
export const figure = (value) => (+value.toFixed(1)).toFixed(1).replace("-", "−");

/** What an output reached, or "" if that was not measured. */
export function describeLoudness({ loudness_lufs, loudness_range_lu, true_peak_dbtp }) {
  return [
    loudness_lufs != null && `${figure(loudness_lufs)} LUFS`,
    loudness_range_lu != null && `range ${figure(loudness_range_lu)} LU`,
    true_peak_dbtp != null && `true peak ${figure(true_peak_dbtp)} dBTP`,
  ]
    .filter(Boolean)
    .join(", ");
}

export const percent = (share) => `${Math.floor(100 * share)}%`;

export const capital = (text) => text.charAt(0).toUpperCase() + text.slice(1);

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
  const layout = file.layout && !file.layout.includes("+") ? file.layout : counted(file.channels, "channel");
  const channels = file.channel_names?.filter(Boolean).join(", ") || layout;
  const sound = file.channels ? [channels, hertz(file.sample_rate)] : ["no sound"];
  const format = file.format.toUpperCase() + (file.has_picture ? " video" : "");
  return [length, ...sound, format, bytes(file.size)]
    .filter(Boolean)
    .map((fact) => fact.replace(" ", "\u00a0"))
    .join(" · ");
}
