"""The `uncomb` command. A command's module is imported only when it is chosen, so `--help` is instant."""

import argparse
import sys
from collections.abc import Sequence
from importlib import import_module

# Each module has `main(command, arguments) -> exit status`.
COMMANDS = {
    "mix": ("uncomb.cli.operations", "Mix several tracks into one file"),
    "downmix": ("uncomb.cli.operations", "Mix one file's channels down to mono, stereo or 5.1"),
    "align": ("uncomb.cli.operations", "Put recordings of one sound on the same clock"),
    "debleed": ("uncomb.cli.operations", "Take the other talkers or instruments out of each track"),
    "shift": ("uncomb.cli.operations", "Move a band of frequencies up or down"),
    "compare": ("uncomb.cli.operations", "Grade a file against its reference"),
    "analyze": ("uncomb.cli.operations", "Say what a plain sum would lose, and whether mono is safe"),
    "serve": ("uncomb.cli.servers", "Start the whole service on this machine"),
    "api": ("uncomb.cli.servers", "Start only the HTTP API"),
    "worker": ("uncomb.cli.servers", "Start only a worker"),
    "completion": ("uncomb.cli.completion", "Print the script that completes commands in bash, zsh or fish"),
}


def main(arguments: Sequence[str] | None = None) -> int:
    first, *rest = (sys.argv[1:] if arguments is None else arguments) or ["--help"]
    if (command := first.lower()) not in COMMANDS:
        command = _parser().parse_args([first]).command
    status: int = import_module(COMMANDS[command][0]).main(command, rest)
    return status


def _parser() -> argparse.ArgumentParser:
    from importlib import metadata

    parser = argparse.ArgumentParser(
        prog="uncomb",
        description="Mix, down-mix and align audio without comb filtering.",
        epilog="`uncomb COMMAND --help` lists a command's options.",
    )
    parser.add_argument("--version", action="version", version=f"uncomb {metadata.version('uncomb')}")
    commands = parser.add_subparsers(dest="command", metavar="COMMAND", required=True)
    for name, (_, summary) in COMMANDS.items():
        commands.add_parser(name, help=summary)
    return parser
