// Turns the OpenAPI schema of a job into a plain description of its options.

import { getJson } from "./api.js";
import { el } from "./dom.js";
import { OPERATIONS } from "./operations.js";
import { capital } from "./words.js";

// These say where audio comes from and goes, which the page sees to itself.
const PLUMBING = new Set(["operation", "inputs", "file", "url", "upload_url", "webhook", "metadata", "name"]);
const RARE = new Set(["stream", "channels"]);
// A preset may turn these on, so to leave one unset is not to turn it off.
const SET_BY_PRESETS = new Set(["level", "limiter"]);
const UNITS = { db: "dB", hz: "Hz", ms: "ms", lu: "LU", lufs: "LUFS", dbtp: "dBTP", kbps: "kbit/s", seconds: "s" };

let loading, schemas;
const labels = new Map();

/** The options of an operation, and those of each of its inputs. */
export async function optionsOf(operation) {
  loading ??= getJson("/openapi.json").catch((error) => {
    loading = null;
    throw error;
  });
  schemas = (await loading).components.schemas;
  const spec = resolved({ $ref: schemas.JobSpec.discriminator.mapping[operation] });
  const input = fieldsOf(resolved(spec.properties.inputs.items));
  input.sort((a, b) => RARE.has(a.name) - RARE.has(b.name));
  return { job: fieldsOf(spec), input };
}

/** Learns what the page calls the options of an operation. Without that, messages keep the API's names. */
export const learnLabels = (operation) => optionsOf(operation).catch(() => {});

/** A message of the API's, with the page's own labels for the options and operations that it has in backticks. */
export const withLabels = (text) =>
  text.split("`").map((part, index) => {
    const label = labels.get(part) ?? (Object.hasOwn(OPERATIONS, part) && OPERATIONS[part].title);
    return index % 2 ? (label ? el("b", label) : el("code", part)) : part;
  });

function resolved({ $ref, ...rest }) {
  return $ref ? { ...schemas[$ref.split("/").pop()], ...rest } : rest;
}

function fieldsOf(model) {
  return Object.entries(model.properties)
    .filter(([name]) => !PLUMBING.has(name))
    .map(([name, property]) => ({
      name,
      label: labelOf(name),
      required: model.required?.includes(name) ?? false,
      description: resolved(property).description ?? "",
      example: property.examples?.[0],
      initial: property.default ?? property["x-default"] ?? null,
      ...(SET_BY_PRESETS.has(name) ? switchOf : kindOf)(resolved(property)),
    }));
}

/** It is `true`, `false` or unset, or an object if it has `fields`. */
function switchOf({ anyOf = [] }) {
  const model = anyOf.map(resolved).find((branch) => branch.properties);
  return { kind: "onOrOff", fields: model ? fieldsOf(model) : [], ...(model && { description: model.description }) };
}

function kindOf(property) {
  const branches = (property.anyOf ?? [property]).map(resolved).filter((branch) => branch.type !== "null");
  const models = branches.find((branch) => branch.oneOf)?.oneOf.map(resolved);
  if (models) {
    const methods = models.map((model) => ({
      name: model.properties.name.const,
      description: model.description,
      fields: fieldsOf(model),
    }));
    return { kind: "method", methods };
  }
  const [branch] = branches;
  if (branch.enum) return { kind: "choice", choices: branch.enum };
  if (branch.properties) return { kind: "group", fields: fieldsOf(branch) };
  if (branch.type === "array") return { kind: resolved(branch.items).type === "array" ? "table" : "list" };
  return { kind: branch.type === "integer" ? "number" : branch.type };
}

function labelOf(name) {
  const words = name.split("_").map((word) => (word === "lfe" ? "LFE" : word));
  const unit = words.length > 1 && UNITS[words.at(-1)];
  labels.set(name, capital(unit ? `${words.slice(0, -1).join(" ")} (${unit})` : words.join(" ")));
  return labels.get(name);
}
