"""A small client of the HTTP API."""

import io
import time
from typing import Any

import httpx
import numpy as np
import soundfile
from numpy.typing import NDArray
from prometheus_client.parser import text_string_to_metric_families

from testbed.stack.processes import PATIENCE

Json = dict[str, Any]
Samples = NDArray[np.floating[Any]]
RATE = 48_000


def noise(seconds: float, seed: int = 0) -> Samples:
    """On the 16-bit grid, so that a few of them add up exactly in any format."""
    return np.random.default_rng(seed).integers(-4000, 4000, round(seconds * RATE)) / 32_768


def wav(samples: Samples, subtype: str = "PCM_16") -> bytes:
    buffer = io.BytesIO()
    soundfile.write(buffer, samples, RATE, subtype, format="WAV")
    return buffer.getvalue()


def sum_of(*files: str, **members: object) -> Json:
    return {"operation": "mix", "method": "sum", "inputs": [{"file": file} for file in files], **members}


class Client(httpx.Client):
    """Its own methods raise unless the answer is a success."""

    def __init__(self, url: str, key: str | None = None) -> None:
        headers = {"Authorization": f"Bearer {key}"} if key else {}
        # Plain HTTP only, and loading the certificates is slow.
        super().__init__(base_url=url, headers=headers, timeout=PATIENCE, trust_env=False, verify=False)

    def json(self, method: str, path: str, **options: Any) -> Json:
        response = self.request(method, path, **options)
        assert response.is_success, f"{method} {path}: {response.status_code} {response.text}"
        answer: Json = response.json()
        return answer

    def upload(self, audio: Samples | bytes, name: str = "take.wav") -> str:
        content = audio if isinstance(audio, bytes) else wav(audio)
        return str(self.json("POST", "/v1/files", content=content, params={"name": name})["id"])

    def submit(self, spec: Json, **options: Any) -> Json:
        return self.json("POST", "/v1/jobs", json=spec, **options)

    def job(self, job: Json, wait: float = 0) -> Json:
        return self.json("GET", f"/v1/jobs/{job['id']}", headers={"Prefer": f"wait={wait}"})

    def finish(self, job: Json) -> Json:
        """The job once it has ended, however it did."""
        deadline = time.monotonic() + PATIENCE
        while job["status"] in ("queued", "running"):
            assert time.monotonic() < deadline, f"the job never ended: {job}"
            job = self.job(job, wait=10)
        return job

    def run(self, spec: Json) -> Json:
        return self.finish(self.submit(spec))

    def everything(self, kind: str) -> list[Json]:
        """All pages of "files" or "jobs"."""
        pages = [self.json("GET", f"/v1/{kind}?limit=200")]
        while cursor := pages[-1]["next_cursor"]:
            pages.append(self.json("GET", f"/v1/{kind}?limit=200&cursor={cursor}"))
        return [item for page in pages for item in page["items"]]

    def metric(self, name: str, **labels: str) -> float:
        """The sum of the samples that have these labels."""
        families = text_string_to_metric_families(self.get("/metrics").raise_for_status().text)
        samples = [sample for family in families for sample in family.samples if sample.name == name]
        return sum(sample.value for sample in samples if labels.items() <= sample.labels.items())

    def audio(self, job: Json) -> Samples:
        """The first output of a job that must have succeeded."""
        assert job["status"] == "succeeded", job
        content = self.get(job["outputs"][0]["url"]).raise_for_status().content
        samples: Samples = soundfile.read(io.BytesIO(content))[0]
        return samples
