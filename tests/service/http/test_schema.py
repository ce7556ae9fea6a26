"""The OpenAPI schema: that it explains everything, and that the service keeps to it."""

import subprocess

import jsonschema_rs
import pytest

from testbed.stack.backends import SCRIPTS
from testbed.stack.client import Client, noise, sum_of
from testbed.stack.deployments import Cluster, ready
from testbed.stack.processes import clean_environment

CHECKS = [
    "not_a_server_error",
    "status_code_conformance",
    "content_type_conformance",
    "response_headers_conformance",
    "response_schema_conformance",
    "use_after_free",
]
SETTINGS = """
parameters = {{ file_id = "{file}", "body.inputs[*].file" = "{file}" }}

[[operations]]
include-operation-id = "delete_file"
parameters.file_id = "{spare}"

# It reads its body as create_job does. With no worker, it can only time out.
[[operations]]
include-operation-id = "render"
phases.coverage.enabled = false
checks.not_a_server_error.expected-statuses = ["2xx", "3xx", "4xx", "504"]

# The events of a queued job would never end.
[[operations]]
include-operation-id = "follow_job"
parameters.job_id = "{job}"
phases.stateful.enabled = false

[[operations]]
include-operation-id = "delete_job"
parameters.job_id = "{spare_job}"
"""


@pytest.fixture(scope="module")
def schema(service):
    with Client(service.url) as api:
        return api.json("GET", "/openapi.json")


def fields(part, path=""):
    """Every property and parameter, however deep it lies."""
    if isinstance(part, list):
        for item in part:
            yield from fields(item, path)
    elif isinstance(part, dict):
        yield from ((f"{path}.{name}", field) for name, field in part.get("properties", {}).items())
        yield from ((f"{path}?{one['name']}", one["schema"]) for one in part.get("parameters", []))
        for name, inner in part.items():
            if name not in ("examples", "default"):
                yield from fields(inner, f"{path}/{name}")


def check(schema, field, value):
    jsonschema_rs.validate(field | {"components": schema["components"]}, value)


def test_every_field_and_route_is_described_and_has_a_valid_example(schema):
    found = dict(fields(schema))
    assert len(found) > 150
    assert [path for path, field in found.items() if not field.get("description")] == []
    # An object's example can be left to its own fields.
    assert [path for path, field in found.items() if not (field.get("examples") or "$ref" in field)] == []
    assert all(route["description"] for path in schema["paths"].values() for route in path.values())
    for field in found.values():
        for example in field.get("examples", []):
            check(schema, field, example)


def test_the_job_of_each_operation_keeps_to_the_schema(service, schema):
    with Client(service.url) as api:
        mono, stereo = ({"file": api.upload(x)} for x in (noise(1), noise(2).reshape(-1, 2)))
        specs = {
            "mix": {"inputs": [mono, mono]},
            "downmix": {"inputs": [stereo]},
            "align": {"inputs": [mono, mono]},
            "debleed": {"inputs": [mono, mono]},
            "shift": {"inputs": [mono], "shift_hz": 10},
            "compare": {"inputs": [mono, mono]},
            "analyze": {"inputs": [stereo]},
        }
        assert set(specs) == set(schema["components"]["schemas"]["JobSpec"]["discriminator"]["mapping"])
        for operation, spec in specs.items():
            job = api.run({"operation": operation, **spec})
            assert job["status"] == "succeeded", job
            check(schema, {"$ref": "#/components/schemas/Job"}, job)
            check(schema, {"$ref": "#/components/schemas/JobSpec"}, job["spec"])


def test_schemathesis_finds_no_server_error_and_no_answer_outside_the_schema(tmp_path, backends):
    # Only workers follow a spec's URLs, and none runs while made-up ones are sent.
    with Cluster(tmp_path, backends, max_wait_seconds=0.01) as cluster, Client(cluster.url) as api:
        worker = cluster.worker()
        ready(cluster.api())
        file, spare = api.upload(noise(1)), api.upload(noise(1))
        jobs = [api.run(sum_of(file)) for _ in range(2)]
        worker.kill()
        assert [job["status"] for job in jobs] == ["succeeded"] * 2
        (tmp_path / "schemathesis.toml").write_text(
            SETTINGS.format(file=file, spare=spare, job=jobs[0]["id"], spare_job=jobs[1]["id"])
        )
        options = f"--seed=1 --max-examples=20 --checks={','.join(CHECKS)} --suppress-health-check=all"
        done = subprocess.run(
            [SCRIPTS / "schemathesis", "run", f"{cluster.url}/openapi.json", *options.split()],
            cwd=tmp_path,
            env=clean_environment(),
            capture_output=True,
            text=True,
        )
        assert done.returncode == 0, done.stdout + done.stderr
        assert not cluster.logged("unexpected error")
        assert len(cluster.logged("request")) > 1000
        assert len(cluster.logged("request", status=202)) > len(jobs)
