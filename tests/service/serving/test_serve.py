"""`uncomb serve` starting, stopping and being killed."""

import signal
import socket
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import pytest

from testbed.stack.client import Client, noise, sum_of, wav
from testbed.stack.deployments import Embedded
from testbed.stack.processes import is_running, until
from tests.jobs import check_no_orphans, check_whole, held_job, problem

ODD_NAME = "my audio ?%41 é"


@pytest.fixture
def own(tmp_path):
    with Embedded(tmp_path / ODD_NAME) as embedded:
        yield embedded


@pytest.fixture(scope="module")
def _kept(tmp_path_factory, peer_server):
    # The drain is longer than `stop` waits: neither Ctrl-C nor an idle worker may use it up.
    settings = {"allowed_url_hosts": peer_server.host, "lease_seconds": 5, "drain_seconds": 200}
    with Embedded(tmp_path_factory.mktemp("kept") / ODD_NAME, **settings) as embedded:
        yield embedded.start()


@pytest.fixture
def kept(_kept):
    """Running. It is started again only if the test before left it stopped."""
    return _kept if _kept.server.alive else _kept.start()


def refusal(process):
    assert process.wait() == 1
    assert "Traceback" not in process.output()
    return process.output()


def test_a_taken_port_is_named(own):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        assert f"Port {port} is taken" in refusal(own.launch("serve", f"--port={port}"))


def test_a_data_folder_in_use_is_named_and_left_alone(own, service):
    second = own.launch("serve", "--port=0", f"--data-dir={service.data}")
    assert f"{service.data} is in use by another uncomb" in refusal(second)
    with Client(service.url) as api:
        check_whole(api, api.submit(sum_of(api.upload(noise(1)))))


def test_a_data_folder_that_cannot_be_made_is_named(own):
    (own.folder / "file").touch()
    assert "--data-dir" in refusal(own.launch("serve", "--port=0", "--data-dir=file/data"))


def test_listening_beyond_loopback_needs_keys(own):
    assert "UNCOMB_API_KEYS" in refusal(own.launch("serve", "--host=0.0.0.0", "--port=0"))


@pytest.mark.parametrize("role", ["api", "worker"])
def test_a_single_role_names_the_settings_that_it_lacks(own, role):
    said = refusal(own.launch(role))
    assert all(f"UNCOMB_{name}_URL: not set" in said for name in ("BROKER", "DATABASE", "STORAGE"))


def test_help_imports_none_of_the_heavy_libraries():
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "uncomb", "--help"], capture_output=True)
    assert b"serve" in done.stdout
    assert b"argparse" in done.stderr
    assert not any(name in done.stderr for name in (b"numpy", b"pydantic", b"sqlalchemy", b"celery"))


def test_a_first_start_takes_jobs_while_it_compiles_and_the_compiler_dies_with_it(own):
    # No kernel has been compiled for this processor.
    own.environment |= {"NUMBA_CPU_NAME": "generic", "NUMBA_CACHE_DIR": str(own.folder / "kernels")}
    with Client(own.start().url) as api:
        check_whole(api, api.submit(sum_of(api.upload(noise(1)))))
    assert "compiling the kernels" in own.server.output()
    [compiler] = [each for each in own.server.family() if "worker.warming" in each.cmdline()]
    compiler.parent().kill()
    until(lambda: not is_running(compiler), "the compiler to end", 30)
    assert not own.logged("compiled the kernels")


def test_children_that_die_are_replaced(kept):
    with Client(kept.url) as api:
        check_whole(api, job := api.submit(sum_of(api.upload(noise(1)))))
        for child in kept.server.family()[0].children():
            child.kill()
        check_whole(api, api.submit(job["spec"]))
    assert all(kept.logged(f"the {child} died, and is started again") for child in ("broker", "worker"))


def test_killing_it_alone_or_with_its_children_does_not_block_the_next_start(kept, peer):
    with Client(kept.url) as api:
        job, source = held_job(api, peer)
    family = kept.server.family()
    family[0].kill()
    kept.start()
    until(lambda: not any(map(is_running, family)), "the orphans to end", 30)
    source.wait_for(2)
    kept.server.kill()
    source.released.set()
    with Client(kept.start().url) as api:
        # The orphans handed the job back, which the killed children could not.
        check_whole(api, job, attempts=2)
        assert api.metric("uncomb_jobs_ended_total") == len(api.everything("jobs"))
        check_no_orphans(api, kept)


def test_sigterm_lets_the_job_under_way_end_and_its_client_hear_of_it(kept, peer):
    with Client(kept.url) as api, ThreadPoolExecutor(1) as pool:
        job, source = held_job(api, peer)
        waiting = pool.submit(api.job, job, wait=200)
        kept.server.send(signal.SIGTERM)
        until(lambda: len(kept.server.logged("draining")) == 2, "both roles to drain")
        problem(api.get("/readyz"), 503, "shutting_down")
        source.released.set()
        assert waiting.result()["status"] == "succeeded"
    assert kept.server.wait() == 0
    assert "Traceback" not in kept.server.output()


def test_ctrl_c_stops_every_child_and_a_restart_finds_everything(kept, peer):
    with Client(kept.url) as api:
        take = api.upload(noise(1))
        done = api.run(sum_of(take))
        running, source = held_job(api, peer)
        queued = api.submit(sum_of(take))
    family = kept.server.family()
    assert kept.server.stop(signal.SIGINT) == 0
    until(lambda: not any(map(is_running, family)), "every child to end", 10)
    assert "Traceback" not in kept.server.output()
    source.released.set()
    with Client(kept.start().url) as api:
        assert api.job(done) == done
        assert api.get(f"/v1/files/{take}/content").content == wav(noise(1))
        for job in (done, running, queued):
            check_whole(api, job)
        check_no_orphans(api, kept)
    assert kept.server.stop(signal.SIGTERM) == 0
