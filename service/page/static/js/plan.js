// What was decided for each track and why, with the options that overrule it.

import { actionButton } from "./buttons.js";
import { el, errorLine, fill } from "./dom.js";
import { folded } from "./fields.js";
import { runWithOptions } from "./rerunning.js";
import { optionsOf, withLabels } from "./schema.js";
import { table } from "./table.js";
import { capital, counted } from "./words.js";

const MOST_ROWS = 12;
// A step's heading, and what to call it when it was taken and when not.
const STEPS = {
  move: ["Move", "Moved", "Not moved"],
  flip: ["Flip", "Flipped", "Not flipped"],
  bleed: ["Bleed", "Taken out", "Left in"],
  repair: ["Repair", "Repaired", "Not repaired"],
  level: ["Level", "Levelled", "Left as it is"],
};
const CHOICES = {
  auto: "Automatic",
  speech: "It is speech",
  music: "It is music",
  always: "Always",
  never: "Never",
};

export function plan(job, inputs, production) {
  const { tracks, stored, byChannel } = production;
  if (!tracks.some((track) => track.plan)) return null;
  const { operation } = job.spec;
  const card = el("section.card.plan", { "aria-label": "Plan" });
  const show = (fields) =>
    fill(
      card,
      el("h2", operation === "analyze" ? "What a mix would do" : "What was decided, and why"),
      contents(job, inputs, tracks, fields),
    );
  show([]);
  // Elsewhere, a file's channels are one programme, and would become separate tracks.
  if (stored && (!byChannel || operation === "debleed"))
    optionsOf(operation).then(
      ({ input }) => show(input.filter(({ name }) => name === "role" || name in STEPS)),
      ({ message }) => card.append(errorLine(message)),
    );
  return card;
}

function contents(job, inputs, tracks, fields) {
  const changes = tracks.map(() => ({}));
  function control(track, name, label) {
    const field = fields.find((each) => each.name === name);
    if (!field) return null;
    const input = job.spec.inputs[track.input];
    const given = name === "move" && input.align === false ? "never" : (input[name] ?? field.initial);
    const onchange = ({ target }) => {
      if (target.value === given) delete changes[track.index][name];
      else changes[track.index][name] = target.value;
    };
    return el(
      "select",
      { "aria-label": `${label}: ${track.name}`, onchange },
      field.choices.map((value) =>
        el("option", { value, selected: value === String(given).toLowerCase() }, CHOICES[value] ?? value),
      ),
    );
  }

  const steps = Object.keys(STEPS).filter((step) => tracks.some((track) => track.plan?.[step]));
  const hasRoles = tracks.some((track) => track.plan?.role) || fields.some(({ name }) => name === "role");
  const cell = (...content) => el("div.decision", content);
  const decision = (track, step) => {
    const [[heading, taken, left], made] = [STEPS[step], track.plan?.[step]];
    return cell(
      made && el(made.applied ? "span.tag.fine" : "span.tag", made.applied ? taken : left),
      made && el("span.soft", withLabels(capital(made.message))),
      control(track, step, heading),
    );
  };
  const role = (track) =>
    cell(el("span.tag", capital(track.plan?.role ?? "not needed")), control(track, "role", "Role"));
  const row = (track) => [
    el("bdi", track.name),
    ...steps.map((step) => decision(track, step)),
    ...(hasRoles ? [role(track)] : []),
  ];
  const headings = ["Track", ...steps.map((step) => STEPS[step][0]), ...(hasRoles ? ["Role"] : [])];
  const run = actionButton("button.small", "Run again with these choices", async () => {
    if (!changes.some((own) => Object.keys(own).length)) throw new Error("Change a choice first.");
    await runWithOptions(job, inputs, tracks, changes);
  });
  const all = [table("Each track's plan", headings, tracks.map(row)), fields.length > 0 && el("div.row", run)];
  return tracks.length > MOST_ROWS ? folded(`The plan for ${counted(tracks.length, "track")}`, all) : all;
}
