// The curl command that does a job again.

import { address } from "./address.js";
import { hasKey } from "./key.js";

const quoted = (word) => (/^[\w@=:/.+-]+$/.test(word) ? word : `'${word.replaceAll("'", "'\\''")}'`);

// Inside -F, curl gives commas and semicolons a meaning unless the name is in double quotes.
const filePart = (name) =>
  `-F ${quoted(`file=@${/^\w[\w.+-]*$/.test(name) ? name : `"${name.replace(/["\\]/g, "\\$&")}"`}`)}`;

/** The key is left as a variable, so that the command is safe to pass on. */
export function curlFor(job, inputs) {
  const { inputs: sources, metadata, ...spec } = job.spec;
  const options = sources.map(({ file, ...rest }) => rest);
  if (options.some((input) => Object.keys(input).length)) spec.inputs = options;
  const names = inputs.filter((_, index) => !sources[index].url).map(({ name }) => name);
  const result = job.outputs[0]?.name ?? "report.json";
  // /v1/render leads to one output. The job's JSON lists them all.
  const ending =
    job.outputs.length > 1
      ? `-H 'Prefer: wait=3600' ${quoted(address("/v1/jobs"))}`
      : `${quoted(address("/v1/render"))} -o ${quoted(names.includes(result) ? `new-${result}` : result)}`;
  return [
    `curl -L${hasKey() ? ' -H "Authorization: Bearer $KEY"' : ""}`,
    `--form-string ${quoted(`spec=${JSON.stringify(spec)}`)}`,
    ...names.map(filePart),
    ending,
  ]
    .join(" \\\n  ")
    .replace("-L \\\n  ", "-L ");
}
