// A mix through the types that openapi-typescript generates. .ci/clients compiles it.
import createClient from "openapi-fetch";
import type { components, paths } from "./schema";

type JobSpec = components["schemas"]["JobSpec"];

export async function mix(baseUrl: string, files: string[]): Promise<Blob | undefined> {
  const api = createClient<paths>({ baseUrl });
  const body: JobSpec = {
    operation: "mix",
    inputs: files.map((file) => ({ file, gain_db: -3 })),
    method: { name: "magnitude", iterations: 4 },
    output: { format: "flac" },
  };
  const { data: job } = await api.POST("/v1/jobs", { params: { header: { prefer: "wait=60" } }, body });
  if (job?.status !== "succeeded") throw new Error(job?.error?.detail);
  const path = { file_id: job.outputs[0].id };
  return (await api.GET("/v1/files/{file_id}/content", { params: { path }, parseAs: "blob" })).data;
}

// @ts-expect-error The types are not so loose as to take anything.
export const wrong: JobSpec = { operation: "mix", inputs: [], method: "best" };
