// What the files that were dropped most likely call for. One that is still uploading is an empty object.

import { OPERATIONS } from "./operations.js";

// Microphones that ran together differ by seconds. A clip covers only a part of the event.
const CLIP_SHARE = 0.7;
const MOST_MIXED = 64;
const CONTAINERS = { mp4: "mp4", mov: "mov", mkv: "mkv", mpegts: "mp4", mxf: "mov", dv: "mov" };

/** The format that suits a video's picture. Matroska holds nearly any. */
export const containerFor = (file) => CONTAINERS[file.format] ?? "mkv";

/** A recorder's file, with a microphone on each channel. */
const isPolyphonic = (file) =>
  new Set(file.channel_names?.filter(Boolean)).size > 1 || (file.channels > 2 && !file.layout);

function areClips(files) {
  const lengths = files.map((file) => file.duration).filter(Boolean);
  return Math.min(...lengths) < CLIP_SHARE * Math.max(...lengths);
}

/** An operation's `name`, and `why` if the files say so. */
export function suggestion(files) {
  const videos = files.filter((file) => file.has_picture).length;
  if (files.length === 1) {
    if (isPolyphonic(files[0]))
      return { name: "mix", why: "This file seems to hold a microphone on each channel." };
    return { name: files[0].channels > 1 ? "downmix" : "mix" };
  }
  if (videos === 1 && !areClips(files.filter((file) => !file.has_picture)))
    return { name: "mix", why: "A video and a recording: the recording can become the video's sound." };
  if (videos > 1) return { name: "align", why: "Several videos: they can be put on one timeline." };
  if (areClips(files) || files.length > MOST_MIXED)
    return { name: "align", why: "Clips of different lengths: they can be put on one timeline." };
  return { name: "mix" };
}

/** What a report will call each track, in order. `inputs` are as in a spec. */
export function trackNames(tracks, inputs) {
  const channelsOf = ({ name, file }, { channels }) =>
    (Array.isArray(channels) ? channels : [...Array(file?.channels ?? 1).keys()]).map(
      (channel) => `${name} (${file?.channel_names?.[channel] || `channel ${channel + 1}`})`,
    );
  return tracks.map((track, index) =>
    tracks.length === 1 || (inputs[index].split && track.file?.channels > 1)
      ? channelsOf(track, inputs[index])
      : [track.name],
  );
}

/**
 * Options that suit these files, each with an `id`, a `label`, whether it is `on` unless the user says otherwise,
 * and `apply(spec)`. None overrides what the user has set.
 */
export function offers(operation, tracks) {
  const files = tracks.map((track) => track.file ?? {});
  const where = (test) => [...files.keys()].filter((index) => test(files[index]));
  const [videos, polyphonic] = [where((file) => file.has_picture), where(isPolyphonic)];
  const soundless = where((file) => file.channels === 0);
  const lengths = files.map((file) => (file.channels ? (file.duration ?? 0) : 0));
  const longest = lengths.indexOf(Math.max(...lengths));
  const firstTrackOf = (input, spec) => trackNames(tracks, spec.inputs).slice(0, input).flat().length;
  const clips = operation === "align" && (areClips(files) || videos.length > 1);
  const isMix = operation === "mix";
  const splits = isMix || (["debleed", "analyze"].includes(operation) && files.length > 1);
  return [
    splits &&
      polyphonic.length > 0 && {
        id: "split",
        label: `Take each channel of ${polyphonic.length > 1 ? "the recorder's files" : tracks[polyphonic[0]].name} as a microphone`,
        on: true,
        apply: (spec) => polyphonic.forEach((index) => (spec.inputs[index].split ??= true)),
      },
    clips &&
      longest > 0 && {
        id: "longest",
        label: `Time the others against the longest, ${tracks[longest].name}`,
        on: true,
        apply: (spec) => (spec.reference ??= firstTrackOf(longest, spec)),
      },
    soundless.length > 0 &&
      files.length > 1 &&
      operation !== "compare" && {
        id: "timecode",
        label: `Place by timecode what has no sound, such as ${tracks[soundless[0]].name}`,
        on: true,
        apply: (spec) => (spec.use_timecode ??= true),
      },
    clips && {
      id: "own",
      label: "Keep each clip at its own length, stamped with its place",
      on: true,
      apply: (spec) => (spec.span ??= "own"),
    },
    OPERATIONS[operation].video &&
      videos.length > 0 && {
        id: `video for ${operation}`,
        label: OPERATIONS[operation].video,
        on: operation !== "align",
        apply(spec) {
          (spec.output ??= {}).format ??= containerFor(files[videos[0]]);
          if (isMix && files.length > 1) spec.reference ??= firstTrackOf(videos[0], spec);
        },
      },
    isMix &&
      videos.length > 0 &&
      videos.length < files.length && {
        id: "guide",
        label: "Use the camera's own sound only to find the sync",
        on: true,
        apply: (spec) => videos.forEach((index) => (spec.inputs[index].mute ??= true)),
      },
  ].filter(Boolean);
}
