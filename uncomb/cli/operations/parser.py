"""Reads an operation's command line. Its help comes from the spec too."""

import argparse
import difflib
import textwrap
from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Any, NoReturn

from dsp.core.context import MOST_THREADS
from dsp.operations.base import Spec
from uncomb.cli.operations.flags import Flag, Flags, Scope
from uncomb.cli.operations.pipes import input_path
from uncomb.files.request import Request, UsageError
from uncomb.files.turns import WITH_TURNS

_FILE = "--file"


@dataclass
class Setting:
    flag: Flag
    value: Any
    after: int
    """How many files stand before it."""


@dataclass
class Command(Request):
    settings: list[Setting] = field(default_factory=list)
    spec: Path | None = None
    json: bool = False
    quiet: bool = False


class _Record(argparse.Action):
    """Notes a flag with its place among the files. `const` holds the Flag."""

    def __call__(self, parser: object, command: Any, value: Any, name: str | None = None) -> None:
        flag: Flag = self.const
        command.settings.append(Setting(flag, value if flag.sets is None else flag.sets, len(command.files)))


class Parser(argparse.ArgumentParser):
    def __init__(self, operation: str, kind: type[Spec]) -> None:
        schema = kind.model_json_schema()
        self.flags = Flags(schema)
        renders = "output" in kind.model_fields
        most = self.flags.inputs.get("maxItems")
        files = " ".join(["FILE"] * most) if most in (1, 2) else "FILE..."
        required = [flag for flag in self.flags.of(Scope.SPEC) if flag.field in schema["required"]]
        usage = [files, *(f"{flag.name} {flag.metavar}" for flag in required), *["-o PATH"] * renders]
        about = [*schema["description"].split("\n\n"), f"FILE: {self.flags.inputs['description']}"]
        self.takes_tracks = most not in (1, 2)
        if self.takes_tracks:
            about[-1] += " A folder stands for all the recordings in it and in its folders."
        about[-1] += " - is standard input."
        super().__init__(
            prog=f"uncomb {operation}",
            usage=f"%(prog)s {' '.join(usage)} [options]",
            description="\n\n".join(map(_wrap, about)),
            formatter_class=argparse.RawDescriptionHelpFormatter,
            add_help=False,
            allow_abbrev=False,
        )
        self._takes_value: dict[str, bool] = {}
        self._add_flags("options", Scope.SPEC)
        self._add_flags(
            "inputs", Scope.INPUT, "Put each right after its file, or before all the files to set it for all."
        )
        if self.flags.of(Scope.LEVEL):
            self._add_flags("level", Scope.LEVEL, "Each of these turns on --level.")
        if renders or self.takes_tracks:
            self._add_output(renders, operation in WITH_TURNS)
        if methods := self.flags.methods:
            lines = [_wrap(f"{name}: {method['description']}", "  ") for name, method in methods.items()]
            self._add_flags("methods", Scope.METHOD, "\n".join(lines))
        self._add_general()
        self.add_argument(_FILE, dest="files", type=input_path, action="append", help=argparse.SUPPRESS)

    def _add(self, group: Any, *names: str, **options: Any) -> None:
        action = group.add_argument(*names, **options)
        self._takes_value.update(dict.fromkeys(names, action.nargs != 0))

    def _add_flags(self, title: str, scope: Scope, description: str | None = None) -> Any:
        group = self.add_argument_group(title, description)
        for flag in self.flags.of(scope):
            form = {"type": flag.parse, "metavar": flag.metavar} if flag.sets is None else {"nargs": 0}
            words = flag.help(len(self.flags.methods)).replace("%", "%%")
            self._add(
                group, flag.name, action=_Record, const=flag, dest=argparse.SUPPRESS, help=words, **form
            )
        return group

    def _add_output(self, renders: bool, has_turns: bool) -> None:
        group = self._add_flags("output", Scope.OUTPUT)
        if renders:
            words = (
                "Where to write: a file, whose extension sets the format, a folder, or - for standard output."
            )
            self._add(group, "-o", "--output", metavar="PATH", help=words)
        if self.takes_tracks:
            words = (
                "Write a timeline of the original files: .otio for Resolve, .xml for Premiere, .fcpxml for "
                "Final Cut Pro or .rpp for Reaper. It may be given several times, and needs no -o."
            )
            self._add(
                group, "--timeline", dest="timelines", type=Path, action="append", metavar="FILE", help=words
            )
        if has_turns:
            words = (
                "Write who speaks when: .rttm, .vtt for WebVTT, or .txt for Audacity's labels. "
                "It may be given several times, and needs no -o."
            )
            self._add(group, "--turns", type=Path, action="append", metavar="FILE", help=words)
        self._add(group, "--overwrite", action="store_true", help="Replace files that exist.")

    def _add_general(self) -> None:
        group = self.add_argument_group("general")
        self._add(
            group, "--spec", type=input_path, metavar="FILE", help="Options as JSON. Flags win over it."
        )
        self._add(group, "--json", action="store_true", help="Print the whole report as JSON.")
        self._add(group, "-q", "--quiet", action="store_true", help="Print only warnings and errors.")
        words = f"How many cores to use. Default: all, up to {MOST_THREADS}."
        self._add(group, "--threads", type=int, choices=range(1, MOST_THREADS + 1), metavar="N", help=words)
        self._add(group, "-h", "--help", action="help", help="Show this help.")

    def read(self, arguments: Sequence[str]) -> Command:
        joined = self._as_flags(arguments)
        command = self.parse_args(joined, Command())
        if len(command.files) > 1:
            self._check_places([word.partition("=")[0] for word in joined])
        return command

    def _check_places(self, names: list[str]) -> None:
        """In `a.wav b.wav -o mix.wav --gain-db 3` the gain could be meant for the last file or for all."""
        of_inputs = {flag.name for flag in self.flags.of(Scope.INPUT)}
        for before, name in pairwise(names[names.index(_FILE) :]):
            if name in of_inputs and before not in {_FILE, *of_inputs}:
                self.error(f"Put {name} right after the file that it is for, or before all the files.")

    def _as_flags(self, arguments: Sequence[str]) -> list[str]:
        """Each file and each value as `--flag=value`.

        By itself argparse would lose the order of files among flags, and take `-1,1` for a flag.
        """
        joined = []
        words = iter(arguments)
        for word in words:
            name = word.partition("=")[0]
            if word == "--":
                joined += [f"{_FILE}={rest}" for rest in words]
            elif word == "-" or not word.startswith("-"):
                joined.append(f"{_FILE}={word}")
            elif name not in self._takes_value:
                near = difflib.get_close_matches(name.replace("_", "-"), self._takes_value, 1)
                self.error(f"There is no option {name}." + (f" Did you mean {near[0]}?" if near else ""))
            elif self._takes_value[name] and name == word:
                value = next(words, "")
                if not value or value == "--" or value in self._takes_value:
                    self.error(f"{name} needs a value.")
                joined.append(f"{name}={value}")
            else:
                joined.append(word)
        return joined

    def error(self, message: str) -> NoReturn:
        raise UsageError("invalid_arguments", message)


def _wrap(text: str, indent: str = "") -> str:
    return textwrap.fill(text.partition("\n\n")[0], 76, subsequent_indent=indent)
