"""The container files. They are linted, and their commands run as local processes, so no engine is needed."""

import json
import re
import shutil
import subprocess
import sys
from contextlib import ExitStack
from pathlib import Path

import httpx
import psycopg
import pytest
import redis

from service.serving.launcher import valkey_program
from testbed.stack.backends import SCRIPTS, Postgres, Seaweed, Valkey, backends_folder
from testbed.stack.client import Client, noise, sum_of
from testbed.stack.deployments import ready
from testbed.stack.processes import Process, clean_environment, free_ports, until
from tests.jobs import check_whole, problem
from tests.uncomb.cli.test_manual import examples

ROOT = Path(__file__).parents[3]
DOCKERFILE = (ROOT / "Dockerfile").read_text().replace("\\\n", "")
SECRETS = ("UNCOMB_API_KEYS", "VALKEY_PASSWORD", "POSTGRES_PASSWORD", "S3_SECRET_KEY")


def run(*command, **options):
    environment = {name: value for name, value in clean_environment().items() if name not in SECRETS}
    return subprocess.run(command, env=environment, capture_output=True, text=True, **options)


def instruction(name):
    """The JSON array of the Dockerfile's last such instruction."""
    return json.loads(re.findall(rf"^{name}\b.*?(\[.*\])$", DOCKERFILE, re.MULTILINE)[-1])


@pytest.fixture
def project(tmp_path):
    """A folder with the compose file, and the secrets made as the manual says."""
    shutil.copy(ROOT / "docker-compose.yml", tmp_path)
    making_secrets = re.search(r"(?ms)^secret\(\).*?^END$", examples("deployment.md", "sh"))[0]
    run("sh", "-ec", making_secrets, cwd=tmp_path, check=True)
    return tmp_path


@pytest.fixture
def shared_folder():
    with backends_folder() as folder:
        yield folder


def configuration(project):
    return run(SCRIPTS / "docker-compose", "config", "--format=json", cwd=project)


def test_hadolint_finds_nothing():
    done = run(SCRIPTS / "hadolint", "--failure-threshold=style", ROOT / "Dockerfile")
    assert done.returncode == 0, done.stdout


def test_the_image_is_built_in_stages_from_what_is_there_and_does_not_run_as_root():
    assert DOCKERFILE.count("FROM ") == 2
    assert int(re.findall(r"^USER (\d+)", DOCKERFILE, re.MULTILINE)[-1]) > 0
    copied = " ".join(re.findall(r"^COPY ([^-].*) \S+$", DOCKERFILE, re.MULTILINE)).split()
    assert all((ROOT / source).exists() for source in copied)
    assert set(copied) == set(re.findall(r"^!(.*)", (ROOT / ".dockerignore").read_text(), re.MULTILINE))


@pytest.mark.parametrize("secret", SECRETS)
def test_compose_has_no_secret_built_in(project, secret):
    lines = (project / ".env").read_text().splitlines(keepends=True)
    (project / ".env").write_text("".join(line for line in lines if not line.startswith(secret)))
    done = configuration(project)
    assert done.returncode
    assert secret in done.stderr


class Localizer:
    """Changes only where things are: programs, folders, and addresses, which all become loopback."""

    def __init__(self, ports):
        self._ports = ports

    def __call__(self, words):
        return [self.word(word) for word in words]

    def word(self, text):
        text = re.sub(r"(valkey|postgres|seaweedfs)(?=:\d)|0\.0\.0\.0", "127.0.0.1", text)
        return re.sub(r"(?<=[:=])\d{4}\b", lambda port: str(self._ports.get(port[0], port[0])), text)

    def environment(self, service):
        return {name: self.word(value) for name, value in service["environment"].items()}


def test_the_compose_files_own_commands_and_settings_make_a_working_service(project, shared_folder):
    done = configuration(project)
    assert (done.returncode, done.stderr) == (0, "")
    services = json.loads(done.stdout)["services"]
    assert [name for name, service in services.items() if service.get("ports")] == ["api"]
    assert not any(services[name].get("volumes") for name in ("api", "worker"))

    given = services["postgres"]["environment"]
    postgres = Postgres(shared_folder / "postgres", given["POSTGRES_USER"], given["POSTGRES_PASSWORD"])
    valkey, seaweed = Valkey(shared_folder / "valkey"), Seaweed(shared_folder / "seaweed")
    [port] = free_ports(1)
    local = Localizer({"5432": postgres.port, "6379": valkey.port, "8333": seaweed.port, "8000": port})

    with ExitStack() as stack:

        def start(name, *command):
            environment = local.environment(services[name]) | {"UNCOMB_SCRATCH_DIR": name}
            process = Process(command, project / f"{name}.log", environment, cwd=project)
            stack.callback(process.kill)
            return process

        stack.callback(postgres.stop)
        postgres.start()
        postgres.execute(f"CREATE DATABASE {given['POSTGRES_DB']}")
        program, *options = services["valkey"]["command"]
        assert Path(valkey_program()).name == program
        start("valkey", valkey_program(), *options, "--bind", "127.0.0.1", "--port", valkey.port)
        options = [word.replace("=/data", f"={seaweed.folder}") for word in services["seaweedfs"]["command"]]
        assert "-master.telemetry=false" in options
        storage = start("seaweedfs", SCRIPTS / "weed", *local(options), *seaweed.other_ports)
        health = local(services["seaweedfs"]["healthcheck"]["test"])[-1]
        storage.wait_for(lambda: answers(health), "its health check passed")

        [entrypoint] = instruction("ENTRYPOINT")
        roles = [
            start(name, SCRIPTS / entrypoint, *local(services[name]["command"])) for name in ("api", "worker")
        ]
        ready(roles[0])
        key = services["api"]["environment"]["UNCOMB_API_KEYS"].partition(":")[2]
        with Client(f"http://127.0.0.1:{port}", key) as api:
            until(lambda: api.get("/readyz").json().get("status") == "ok", "readiness")
            check_whole(api, api.submit(sum_of(api.upload(noise(1)))))
            problem(api.get("/v1/jobs", headers={"Authorization": ""}), 401, "key_missing")

        with pytest.raises(redis.AuthenticationError):
            redis.Redis.from_url(valkey.url()).ping()
        with pytest.raises(psycopg.OperationalError, match="password"):
            psycopg.connect(postgres.url().replace(given["POSTGRES_PASSWORD"], "wrong"))
        assert httpx.get(f"{seaweed.endpoint}/uncomb", trust_env=False).status_code == 403

        health_check = [sys.executable, *local(instruction("HEALTHCHECK")[1:])]
        assert run(*health_check).returncode == 0
        assert [role.stop() for role in roles] == [0, 0]
        assert run(*health_check).returncode == 1


def answers(url):
    try:
        return httpx.get(url, trust_env=False).is_success
    except httpx.TransportError:
        return False
