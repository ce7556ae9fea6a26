"""`uncomb serve`, `uncomb api` and `uncomb worker`."""

import argparse
import gc
import os
import resource
import sys
from collections.abc import Sequence
from contextlib import suppress
from pathlib import Path

from store.errors import SetupError

_SHARED = "It needs UNCOMB_BROKER_URL, UNCOMB_DATABASE_URL and UNCOMB_STORAGE_URL."
DESCRIPTIONS = {
    "serve": "Start the API, the workers and a broker. Files and jobs are kept in the data folder.",
    "api": f"Start only the HTTP API. {_SHARED}",
    "worker": f"Start only a worker. {_SHARED}",
}
# Jobs spread themselves over idle cores. The libraries' own threads would fight them for those.
_THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
    "NUMBA_NUM_THREADS",
)
_OBJECTS_BETWEEN_COLLECTIONS = 20_000
"""Python's 700 would have the objects of each import and each request gone through several times."""


def main(command: str, arguments: Sequence[str]) -> int:
    options = parser_of(command).parse_args(arguments)
    os.environ.update(dict.fromkeys(_THREAD_VARIABLES, "1"))
    # The pool's processes are started with `python -c`, which would import from the current folder.
    os.environ["PYTHONSAFEPATH"] = "1"
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    _allow_many_open_files()
    try:
        {"serve": _serve, "api": _api, "worker": _worker}[command](options)
    except SetupError as error:
        print(f"uncomb {command}: {error}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        pass
    return 0


def _allow_many_open_files() -> None:
    """The usual 1,024 are too few for a busy API's connections, or a worker's webhooks."""
    _, most = resource.getrlimit(resource.RLIMIT_NOFILE)
    with suppress(ValueError, OSError):
        resource.setrlimit(resource.RLIMIT_NOFILE, (most, most))


def parser_of(command: str) -> argparse.ArgumentParser:
    parser = argparse.ArgumentParser(prog=f"uncomb {command}", description=DESCRIPTIONS[command])
    if command != "worker":
        parser.add_argument(
            "--host",
            default="127.0.0.1",
            help="address to listen on; all but loopback need UNCOMB_API_KEYS (default: %(default)s)",
        )
        parser.add_argument(
            "--port", type=int, default=8000, help="0 takes any free port (default: %(default)s)"
        )
    if command == "serve":
        parser.add_argument(
            "--data-dir",
            type=Path,
            metavar="FOLDER",
            default="data",
            help="folder for files and jobs (default: ./%(default)s)",
        )
    if command != "api":
        parser.add_argument(
            "--workers",
            type=_count,
            help="how many jobs run at once (default: one for each core, if memory allows)",
        )
    return parser


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of at least 1")
    return int(text)


def _serve(options: argparse.Namespace) -> None:
    from service.serving.launcher import serve

    serve(options.host, options.port, options.data_dir, options.workers)


def _api(options: argparse.Namespace) -> None:
    from service.serving.listening import listen
    from service.serving.server import run_api
    from store.logs import configure_logs
    from store.settings import load_settings

    settings = load_settings()
    configure_logs(settings.log_level)
    run_api(settings, listen(options.host, options.port, settings))


def _worker(options: argparse.Namespace) -> None:
    from store.logs import configure_logs
    from store.settings import load_settings
    from worker.app import run_worker
    from worker.cores import default_workers

    settings = load_settings()
    configure_logs(settings.log_level)
    run_worker(settings, options.workers or default_workers())
