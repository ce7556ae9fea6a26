// The files of the job that is being put together, and their uploads.

import { remove } from "./api.js";
import { upload } from "./uploading.js";

// A browser opens six connections to a host, and the rest of the page needs some.
const UPLOADS_AT_ONCE = 3;

/** Fires "change" when a track comes, goes or settles, and "progress" while one uploads. */
export const tracks = Object.assign(new EventTarget(), { list: [] });

const changed = () => tracks.dispatchEvent(new Event("change"));

export const isUploading = (track) => !track.file && !track.error;

/** Each has a `source`, a File of the browser's, and maybe a `path`. A track's `file` is the API's, once it is there. */
export function addFiles(picked) {
  for (const { source, path } of picked) {
    tracks.list.push({ name: source.name, source, path, options: {}, progress: 0, uploadedHere: true });
  }
  uploadNext();
}

/** Replaces the list, with tracks whose `file` is already stored and belongs to a job. */
export function setTracks(list) {
  tracks.list.forEach(discard);
  tracks.list = list.map((track) => ({ ...track, inJob: true }));
  changed();
}

export function removeTracks(...unwanted) {
  unwanted.forEach(discard);
  tracks.list = tracks.list.filter((track) => !unwanted.includes(track));
  uploadNext();
}

export function retry(track) {
  Object.assign(track, { error: null, transfer: null, progress: 0 });
  uploadNext();
}

export function moveUp(track) {
  const index = tracks.list.indexOf(track);
  tracks.list.splice(index - 1, 2, track, tracks.list[index - 1]);
  changed();
}

/** Stops the upload, and deletes one that no job has used. */
function discard(track) {
  track.transfer?.abort();
  if (track.file && !track.inJob)
    remove(`/v1/files/${track.file.id}`, { keepalive: true }).catch(console.warn);
}

function uploadNext() {
  for (const track of tracks.list.filter(isUploading).slice(0, UPLOADS_AT_ONCE)) {
    if (!track.transfer) send(track);
  }
  changed();
}

async function send(track) {
  track.transfer = new AbortController();
  const onProgress = (progress) => {
    Object.assign(track, { progress: progress ?? track.progress, lost: progress === null });
    tracks.dispatchEvent(new Event("progress"));
  };
  try {
    track.file = await upload(track.source, track.path, onProgress, track.transfer.signal);
  } catch (error) {
    track.error = error;
  }
  uploadNext();
}

addEventListener("beforeunload", (event) => tracks.list.some(isUploading) && event.preventDefault());
// An unfinished upload stays, and goes on if the same file is given again.
addEventListener(
  "pagehide",
  (event) => event.persisted || tracks.list.filter(({ file }) => file).forEach(discard),
);
