// Form controls for the options that schema.js describes.
// Each edits one member of a plain object, and takes it out again when it is back at its default.

import { el, errorLine, fill, newId, withCode } from "./dom.js";
import { withLabels } from "./schema.js";

/** `path` is where `values` lies in the spec, as the API's errors name it. */
export const controls = (fields, values, path = "") =>
  fields.map((field) => (BUILDERS[field.kind] ?? typed)(field, values, path + field.name));

export const folded = (title, ...content) => el("details.fold", el("summary", title), content);

/** The values without the groups that are empty, and with a method that has no options as its name. */
export function tidied(values) {
  const members = Object.entries(values).map(([name, value]) => {
    if (value?.constructor !== Object) return [name, value];
    const inner = tidied(value);
    const names = Object.keys(inner).join();
    return [name, names === "name" ? inner.name : names ? inner : undefined];
  });
  return Object.fromEntries(members.filter(([, value]) => value !== undefined));
}

/** Shows each fault beside its field, or the nearest that holds it. Returns those that have no such field. */
export function showFaults(root, faults) {
  for (const line of root.querySelectorAll("[data-field] > .error")) fill(line);
  for (const control of root.querySelectorAll("[aria-invalid]")) control.removeAttribute("aria-invalid");
  const homes = new Map([...root.querySelectorAll("[data-field]")].map((home) => [home.dataset.field, home]));
  const homeless = faults.filter(({ field, message }) => {
    while (field && !homes.has(field)) field = field.replace(/\[\d+\]$|\.?[^.]*$/, "");
    const home = homes.get(field);
    if (!home) return true;
    fill(home.querySelector(":scope > .error"), withLabels(message));
    home.querySelector(":scope > input, :scope > select")?.setAttribute("aria-invalid", "true");
    for (let fold = home.closest("details"); fold; fold = fold.parentElement.closest("details"))
      fold.open = true;
    return false;
  });
  const first = root.querySelector("[data-field] > .error:not(:empty)")?.parentElement;
  first?.querySelector("input, select")?.focus();
  first?.scrollIntoView({ block: "center" });
  return homeless;
}

function labelled(field, path, control, help = el("p.help", withCode(field.description))) {
  const error = errorLine();
  [control.id, help.id, error.id] = [newId(), newId(), newId()];
  control.setAttribute("aria-describedby", `${error.id} ${help.id}`);
  const label = el("label", { for: control.id }, field.label);
  return el(`div.field.${field.kind}`, { "data-field": path }, label, control, error, help);
}

function store(field, values, value) {
  values[field.name] = value === field.initial ? undefined : value;
}

function select(choices, chosen, onChoice, { wording = String, unset = "automatic" } = {}) {
  const options = choices.map((choice) =>
    el("option", { selected: choice === chosen }, choice === null ? unset : wording(choice)),
  );
  return el("select", { onchange: (event) => onChoice(choices[event.target.selectedIndex]) }, options);
}

// Text that is no number goes to the API as it is, which then says what is wrong with it.
function number(text) {
  const plain = text
    .trim()
    .replace("−", "-")
    .replace(/^(-?\d*),(\d{1,2})$/, "$1.$2");
  return plain && Number.isFinite(Number(plain)) ? Number(plain) : text;
}
const list = (text) =>
  text
    .split(/[\s,[\]]+/)
    .filter(Boolean)
    .map(number);
const table = (text) =>
  text
    .split(/;|\]\s*,/)
    .map(list)
    .filter((row) => row.length);
const PARSERS = { number, list, table };

function written(value) {
  if (!Array.isArray(value)) return String(value ?? "");
  return value.map(written).join(Array.isArray(value[0]) ? "; " : ", ");
}

function typed(field, values, path) {
  if (field.required) values[field.name] ??= field.example;
  const parse = PARSERS[field.kind] ?? String;
  const input = el("input", {
    type: "text",
    autocomplete: "off",
    value: written(values[field.name]),
    placeholder: field.initial === null ? `such as ${written(field.example)}` : written(field.initial),
    oninput: () => (values[field.name] = input.value.trim() ? parse(input.value.trim()) : undefined),
  });
  return labelled(field, path, input);
}

const BUILDERS = {
  boolean(field, values, path) {
    const onchange = (event) => store(field, values, event.target.checked);
    return labelled(
      field,
      path,
      el("input", { type: "checkbox", checked: values[field.name] ?? field.initial, onchange }),
    );
  },

  choice(field, values, path) {
    const choices = field.initial === null ? [null, ...field.choices] : field.choices;
    if (!choices.includes(values[field.name])) values[field.name] = undefined;
    const onChoice = (choice) => store(field, values, choice);
    return labelled(field, path, select(choices, values[field.name] ?? field.initial, onChoice, field));
  },

  /** Its options are shown while it is on. */
  onOrOff(field, values, path) {
    const given = values[field.name] ?? null;
    const options = given?.constructor === Object ? given : {};
    let state = given === options || given;
    const members = el("div.fields", controls(field.fields, options, `${path}.`));
    function update() {
      members.hidden = !state;
      values[field.name] = state && Object.keys(tidied(options)).length ? options : (state ?? undefined);
    }
    function onChoice(choice) {
      state = choice;
      update();
    }
    members.addEventListener("input", update);
    update();
    const words = { wording: (on) => (on ? "on" : "off"), unset: "as the destination says" };
    const control = labelled(field, path, select([null, true, false], state, onChoice, words));
    return field.fields.length ? el("div.group", control, members) : control;
  },

  group(field, values, path) {
    const members = controls(field.fields, (values[field.name] ??= {}), `${path}.`);
    return el(
      "fieldset.group",
      { "data-field": path },
      el("legend", field.label),
      errorLine(),
      el("div.fields", members),
    );
  },

  method(field, values, path) {
    const [help, members] = [el("p.help"), el("div.fields")];
    const usual = field.initial.name;

    function show(method) {
      const { description, fields } = field.methods.find(({ name }) => name === method.name);
      values[field.name] = method;
      fill(help, withCode(description));
      fill(members, controls(fields, method, `${path}.`));
    }
    const given = values[field.name] ?? usual;
    show(typeof given === "string" ? { name: given } : given);
    const names = field.methods.map(({ name }) => name);
    const control = select(names, values[field.name].name, (name) => show({ name }));
    return el("div.group", labelled(field, path, control, help), members);
  },
};
