"""`uncomb completion`: a shell's script, with every word in it, so that pressing Tab starts no Python."""

import argparse
import shlex
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from dsp.operations.table import OPERATIONS
from uncomb.cli import COMMANDS, servers
from uncomb.cli.operations.flags import Flag
from uncomb.cli.operations.parser import Parser

_PATHS = ("PATH", "FILE", "FOLDER")


@dataclass(frozen=True)
class _Option:
    names: Sequence[str]
    summary: str
    takes_path: bool
    values: list[str] | None
    """None for a switch. Empty if its value is no choice of names."""


def main(command: str, arguments: Sequence[str]) -> int:
    parser = argparse.ArgumentParser(
        prog=f"uncomb {command}",
        description="Print a shell's completion script. Save it where the shell looks, "
        "and again after an upgrade.",
        epilog="bash: ~/.local/share/bash-completion/completions/uncomb. zsh: _uncomb, "
        "in a folder of $fpath. "
        "fish: ~/.config/fish/completions/uncomb.fish.",
    )
    parser.add_argument("shell", type=str.lower, choices=_SHELLS)
    write = _SHELLS[parser.parse_args(arguments).shell]
    parsers: dict[str, argparse.ArgumentParser] = {
        name: Parser(name, kind) for name, kind in OPERATIONS.items()
    }
    parsers |= {name: servers.parser_of(name) for name in servers.DESCRIPTIONS}
    print(*write({name: list(_options(each)) for name, each in parsers.items()}), sep="\n")
    return 0


def _options(parser: argparse.ArgumentParser) -> Iterator[_Option]:
    for action in parser._actions:
        if action.help != argparse.SUPPRESS:
            values = [str(each) for each in action.const.choices] if isinstance(action.const, Flag) else []
            summary = (action.help or "").split(". ")[0].split(" (default")[0].rstrip(".").replace("%%", "%")
            yield _Option(
                action.option_strings,
                summary,
                action.metavar in _PATHS,
                None if action.nargs == 0 else values,
            )


def _bash(commands: dict[str, list[_Option]]) -> Iterator[str]:
    yield "_uncomb() {"
    yield "    local word=$2 before=$3 words="
    yield "    [[ $before == = ]] && before=${COMP_WORDS[COMP_CWORD - 2]}"
    yield '    case "$COMP_CWORD ${COMP_WORDS[1]} $before" in'
    yield f"        '1 '*) words='{' '.join(COMMANDS)} --help --version' ;;"
    yield f"        '2 completion '*) words='{' '.join(_SHELLS)}' ;;"
    for command, options in commands.items():
        for option in options:
            if option.values:
                yield f"        *' {command} {option.names[-1]}') words='{' '.join(option.values)}' ;;"
        names = " ".join(name for option in options for name in option.names)
        yield f"        *' {command} '*) [[ $word == -* ]] && words='{names}' ;;"
    yield "    esac"
    yield '    COMPREPLY=($(compgen -W "$words" -- "$word"))'
    yield "}"
    yield "complete -o default -F _uncomb uncomb"


def _zsh(commands: dict[str, list[_Option]]) -> Iterator[str]:
    yield "#compdef uncomb"
    yield "_uncomb() {"
    yield "    if ((CURRENT == 2)); then"
    yield f"        local -a names=({shlex.join(f'{name}:{words}' for name, (_, words) in COMMANDS.items())})"
    yield "        _describe command names"
    yield "        return"
    yield "    fi"
    yield "    shift words; ((CURRENT--))"
    yield "    case ${words[1]:l} in"
    yield f"        completion) _arguments '1:shell:({' '.join(_SHELLS)})' ;;"
    for command, options in commands.items():
        yield f"        {command}) _arguments \\"
        for option in options:
            choices = (
                "_files" if option.takes_path else f"({' '.join(option.values)})" if option.values else " "
            )
            summary = option.summary.replace("[", "(").replace("]", ")")
            for name in option.names:
                # The star lets it come again, as an input's options do.
                form = (
                    f"*{name}[{summary}]" if option.values is None else f"*{name}=[{summary}]:value:{choices}"
                )
                yield f"            {shlex.quote(form)} \\"
        yield "            '*:file:_files' ;;" if command in OPERATIONS else "            ;;"
    yield "    esac"
    yield "}"
    yield 'if [[ $funcstack[1] == _uncomb ]]; then _uncomb "$@"; else compdef _uncomb uncomb; fi'


def _fish(commands: dict[str, list[_Option]]) -> Iterator[str]:
    def line(condition: str, *words: str) -> str:
        return shlex.join(["complete", "-c", "uncomb", "-n", condition, *words])

    # The command is the second word: `--method mix` or a file called `align` must not count.
    yield "function __uncomb_runs; string match -qi -- $argv[1] (commandline -opc)[2]; end"
    for name, (_, summary) in COMMANDS.items():
        yield line("__fish_use_subcommand", "-f", "-a", name, "-d", summary)
    yield line("__uncomb_runs completion", "-f", "-a", " ".join(_SHELLS))
    for command, options in commands.items():
        for option in options:
            words = [
                word for name in option.names for word in ("-l" if name[1] == "-" else "-s", name.lstrip("-"))
            ]
            if option.values is not None:
                words += ["-r"] if option.takes_path else ["-x", "-a", " ".join(option.values)]
            yield line(f"__uncomb_runs {command}", *words, "-d", option.summary)


_SHELLS = {"bash": _bash, "zsh": _zsh, "fish": _fish}
