// Lays out an operation's options: the few that matter most in view, and the rest folded away.

import { el } from "./dom.js";
import { controls, folded } from "./fields.js";

const PROMINENT = { downmix: ["layout"] };

/** What can be the reference: the tracks, or one file's channels. */
export function candidates(tracks) {
  if (tracks.length !== 1) return tracks.map(({ name }, index) => `Track ${index + 1}: ${name}`);
  return Array.from({ length: tracks[0].file?.channels ?? 1 }, (_, index) => `Channel ${index + 1}`);
}

export function optionsForm(operation, schemaFields, values, tracks) {
  const fields = schemaFields.map((field) =>
    field.name === "reference" ? byName(field, candidates(tracks)) : field,
  );
  const prominent = fields.filter((field) => field.required || PROMINENT[operation]?.includes(field.name));
  const rest = fields.filter((field) => !prominent.includes(field));
  return [
    prominent.length > 0 && el("div.fields", controls(prominent, values)),
    folded("More options", el("div.fields", controls(rest, values))),
  ];
}

/** The API counts from 0 and the page from 1, so a number to type would mislead. */
const byName = (field, names) => ({
  ...field,
  kind: "choice",
  choices: [...names.keys()],
  wording: (index) => names[index],
  description: "The one that stays where it is. The others follow it.",
});
