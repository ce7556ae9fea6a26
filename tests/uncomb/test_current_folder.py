"""No process imports from the folder that it was started in."""

import subprocess
import sys
from importlib.metadata import packages_distributions

from testbed.stack.client import Client, noise, sum_of, wav
from testbed.stack.deployments import Cluster, Embedded, ready
from tests.jobs import check_whole

OURS = {"worker", "store", "contract", "dsp", "service"}


def lay_traps(folder, names):
    for name in filter(str.isidentifier, names):
        (folder / f"{name}.py").write_text(f"open(__file__ + '.ran', 'w')\nraise SystemExit('{name}.py ran')")


def every_module():
    return OURS | {"uncomb"} | set(sys.stdlib_module_names) | set(packages_distributions())


def check_it_works(url):
    """An upload is probed, a job is run and a waveform is drawn, each in a process of its own."""
    with Client(url) as api:
        file = api.upload(noise(1))
        check_whole(api, api.submit(sum_of(file)))
        assert api.get(f"/v1/files/{file}/waveform").is_success


def test_serve(tmp_path):
    lay_traps(tmp_path, every_module())
    with Embedded(tmp_path) as own:
        check_it_works(own.start().url)
    assert not list(tmp_path.glob("*.ran"))


def test_api_and_worker(tmp_path, backends):
    lay_traps(tmp_path, every_module())
    with Cluster(tmp_path, backends) as own:
        for process in [own.api(), own.worker()]:
            ready(process)
        check_it_works(own.url)
    assert not list(tmp_path.glob("*.ran"))


def test_python_dash_m(tmp_path):
    """Python itself imports a few of its own modules, and finds `uncomb`, before any of our code runs."""
    lay_traps(tmp_path, OURS | {"numpy", "typing", "argparse", "json"})
    (tmp_path / "a.wav").write_bytes(wav(noise(1)))
    subprocess.run(
        [sys.executable, "-m", "uncomb", "mix", "a.wav", "--method=sum", "-o", "b.wav"],
        cwd=tmp_path,
        check=True,
    )
    assert not list(tmp_path.glob("*.ran"))
