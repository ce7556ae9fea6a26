"""Finds every warning and error code in the source, and rewrites docs/codes.md: python -m testbed.codes

The page's meanings are kept. A new code gets an empty one, for which a test fails.
"""

import ast
import re
from collections import defaultdict
from collections.abc import Iterator
from pathlib import Path

ROOT = Path(__file__).parent.parent
PAGE = ROOT / "docs" / "codes.md"
_PACKAGES = ("dsp", "store", "contract", "worker", "service", "uncomb")
_FINDINGS, _AUDIO, _SERVICE = "Findings", "Errors of the audio or the options", "Errors of the service"
# Who is given a code: the section, the code's place among the arguments, and the kind if that is fixed.
_TAKERS = {
    "warn": (_FINDINGS, 0, "warning"),
    "_warn_of_each": (_FINDINGS, 0, "warning"),
    "tell": (_FINDINGS, 1, None),
    "_Remark": (_FINDINGS, 0, "info"),
    "UncombError": (_AUDIO, 0, "422"),
    "UsageError": (_AUDIO, 0, "422"),
    "ProblemError": (_SERVICE, 1, None),
    "invalid": (_SERVICE, 1, "422"),
    "_unauthorized": (_SERVICE, 0, "401"),
}
# These are put together, or looked up, as the program runs.
_INDIRECT = {
    (_FINDINGS, "warning"): "audio_gaps damaged_audio match_too_brief place_ambiguous place_unconfirmed",
    (_AUDIO, "422"): "silent_test",
    (_SERVICE, "404"): "file_not_found job_not_found no_such_route",
    (_SERVICE, "405"): "method_not_allowed",
    (_SERVICE, "422"): "invalid_spec",
    (_SERVICE, "408, or 503 by tus"): "upload_stalled",
    (_SERVICE, "503"): "database_unavailable storage_unavailable",
}


def _codes() -> Iterator[tuple[str, str, str]]:
    """Section, code, and severity or status. A severity that is a variable may be any."""
    for (section, fixed), names in _INDIRECT.items():
        yield from ((section, code, fixed) for code in names.split())
    for path in (path for package in _PACKAGES for path in (ROOT / package).rglob("*.py")):
        for call in (node for node in ast.walk(ast.parse(path.read_text())) if isinstance(node, ast.Call)):
            section, place, kind = _TAKERS.get(ast.unparse(call.func).split(".")[-1], ("", 99, None))
            for code in _values(call.args[place]) if place < len(call.args) else ():
                kinds = [kind] if kind else _values(call.args[0]) or ["varies"] * (section == _FINDINGS)
                yield from ((section, code, each) for each in kinds)


def _values(node: ast.expr) -> list[str]:
    if isinstance(node, ast.IfExp):
        return _values(node.body) + _values(node.orelse)
    return [str(node.value)] if isinstance(node, ast.Constant) else []


def remade(page: str) -> str:
    kinds: dict[str, dict[str, set[str]]] = defaultdict(lambda: defaultdict(set))
    for section, code, kind in _codes():
        kinds[section][code].add(kind)
    parts = re.split(r"^(?=## )", page, flags=re.MULTILINE)
    for index, part in enumerate(parts[1:], 1):
        meanings = dict(re.findall(r"^\| `(\w+)` \|.*?\| (.*) \|$", part, re.MULTILINE))
        rows = (
            f"| `{code}` | {' or '.join(sorted(each))} | {meanings.get(code, '')} |\n"
            for code, each in sorted(kinds[part.splitlines()[0].removeprefix("## ")].items())
        )
        parts[index] = part[: part.index("---|\n") + 5] + "".join(rows) + "\n"
    return "".join(parts).rstrip() + "\n"


if __name__ == "__main__":
    PAGE.write_text(remade(PAGE.read_text()))
