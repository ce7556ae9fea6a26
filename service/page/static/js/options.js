// Lays out an operation's options: the few that matter most in view, and the rest folded away.

import { asDestination } from "./destinations.js";
import { el } from "./dom.js";
import { controls, folded } from "./fields.js";

const PROMINENT = { mix: ["preset"], debleed: ["preset"], downmix: ["layout", "preset"] };

/** `names` are those of the tracks that can be the reference. */
export function optionsForm(operation, schemaFields, values, names) {
  const canLevel = schemaFields.some(({ name }) => name === "level");
  const fields = schemaFields.map((field) => {
    if (field.name === "preset") return asDestination(field, canLevel);
    return field.name === "reference" ? byName(field, names) : field;
  });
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
  wording: (index) => `${index + 1}: ${names[index]}`,
  description: "The one that stays where it is. The others follow it.",
});
