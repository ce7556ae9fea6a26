// The ways that files come in: dropped anywhere on the page, chosen, in a folder, or an example's.

import { request } from "./api.js";
import { onBusyClick } from "./buttons.js";
import { byId } from "./dom.js";

const EXAMPLES = {
  microphones: { names: ["near-mic", "far-mic"] },
  table: { operation: "debleed", names: ["seat-1", "seat-2", "seat-3"] },
  shoot: { names: ["recorder", "camera-1", "camera-2", "phone"] },
  episode: { operation: "mix", options: { preset: "podcast" }, names: ["host", "guest", "music"] },
};

// What cameras, recorders and editors leave beside their recordings. LRV and LRF are small copies of a clip.
const SIDECARS = new Set(
  `xml xmp txt md csv tsv pdf doc docx rtf json ini log dat db bin bim bdm cpi mpl ind int inp bnp tdt tid cif
  smi ppn jpg jpeg png gif heic tif tiff dng cr2 cr3 arw nef thm lrv lrf srt vtt cube zip hprj zdt pek pkf cfa asd
  reapeaks rpp otio aaf edl fcpxml prproj drp ptx`.split(/\s+/),
);

const isHidden = (path) => path.split("/").some((part, depth) => depth > 0 && part.startsWith("."));
const isSidecar = (path) => SIDECARS.has(path.split(".").pop().toLowerCase());

// As in uncomb/files/proxies.py. A proxy whose clip is missing, or cannot be read, stands in for it.
const VIDEO = /\.(mp4|m4v|mov|mxf|m2?ts|mkv|avi|braw|insv|360)$/;
const ENDING = /([ _-](proxy|preview)|_p|(?<=\d)s\d\d)$/;

function proxiesAmong(paths) {
  const videos = paths
    .filter((path) => VIDEO.test(path.toLowerCase()))
    .map((path) => {
      const [stem, folder] = path.toLowerCase().replace(VIDEO, "").split("/").reverse();
      const clip = stem.replace(ENDING, "").replace(/(?:pro_)?(?:lrv|vid)_(\d{8}_\d{6})_\d\d(_\d+)/, "$1$2");
      const marked = /^_?(proxy|proxies|previews?|sub)$/.test(folder) || ENDING.test(stem) || stem.includes("lrv_");
      return { path, clip, marked };
    });
  const clips = new Set(videos.filter(({ marked }) => !marked).map(({ clip }) => clip));
  return new Set(videos.filter(({ clip, marked }) => marked && clips.has(clip)).map(({ path }) => path));
}

/** `found` has a `source` and, if that lay in a folder, its `path`. What was picked singly is always tried. */
function sifted(found) {
  const inFolders = found.filter(({ path }) => path && !isHidden(path));
  inFolders.sort((a, b) => a.path.localeCompare(b.path, undefined, { numeric: true }));
  const proxies = proxiesAmong(inFolders.map(({ path }) => path));
  const namesOf = (test) => inFolders.filter(({ path }) => test(path)).map(({ source }) => source.name);
  return {
    picked: [
      ...found.filter(({ path }) => !path),
      ...inFolders.filter(({ path }) => !isSidecar(path) && !proxies.has(path)),
    ],
    skipped: namesOf(isSidecar),
    proxies: namesOf((path) => proxies.has(path)),
  };
}

async function inside(entry) {
  const asked = (method, owner) => new Promise((resolve, reject) => owner[method](resolve, reject));
  if (entry.isFile) return [{ source: await asked("file", entry), path: entry.fullPath.slice(1) }];
  const [reader, found] = [entry.createReader(), []];
  // A reader gives about a hundred entries at a time.
  for (let some; (some = await asked("readEntries", reader)).length;)
    found.push(...(await Promise.all(some.map(inside))).flat());
  return found;
}

export function startPicking({ onFiles, onExample, onFault }) {
  for (const [button, picker] of [
    [byId("choose"), byId("picker")],
    [byId("choose-folder"), byId("folder-picker")],
  ]) {
    button.addEventListener("click", () => picker.click());
    picker.addEventListener("change", () => {
      onFiles(sifted([...picker.files].map((source) => ({ source, path: source.webkitRelativePath }))));
      picker.value = "";
    });
  }

  const hover = (over) => document.body.classList.toggle("dragging", over);
  addEventListener("dragover", (event) => {
    if (!event.dataTransfer.types.includes("Files")) return;
    event.preventDefault();
    hover(true);
  });
  addEventListener("dragleave", (event) => event.relatedTarget || hover(false));
  addEventListener("drop", (event) => {
    hover(false);
    const items = [...event.dataTransfer.items].filter(({ kind }) => kind === "file");
    if (!items.length) return;
    event.preventDefault();
    const found = items.map((item) => {
      const entry = item.webkitGetAsEntry();
      return entry?.isDirectory ? inside(entry) : { source: item.getAsFile() };
    });
    Promise.all(found).then(
      (all) => onFiles(sifted(all.flat())),
      () => onFault("The browser could not read all of that folder. Choose its files instead."),
    );
  });

  for (const button of byId("examples").querySelectorAll("button")) {
    const { operation = null, options = {}, names } = EXAMPLES[button.value];
    onBusyClick(button, byId("example-error"), async () =>
      onExample(await Promise.all(names.map(exampleFile)), operation, options),
    );
  }
}

async function exampleFile(name) {
  const response = await request(`/v1/example/${name.replace(/-mic$/, "")}`);
  return { source: new File([await response.blob()], `${name}.wav`) };
}
