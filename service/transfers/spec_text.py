"""From the bytes of a spec to JSON, however an editor saved them."""

import json
import math
from typing import Any

from dsp.errors import UncombError

_DEEPEST = 32


def decode_spec(data: bytes) -> dict[str, Any]:
    """Takes UTF-8, UTF-16 and UTF-32, with or without a byte-order mark. Raises UncombError."""
    encoding = json.detect_encoding(data)
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        name = encoding.removesuffix("-sig").upper()
        raise _refused(f"is not valid {name}, at byte {error.start}. Save it as UTF-8") from None
    try:
        spec = json.loads(text, object_pairs_hook=_without_repeats)
    except json.JSONDecodeError as error:
        curly = text[error.pos : error.pos + 1] in tuple("'\u2018\u2019\u201c\u201d")
        cure = 'Use straight double quotes (")' if curly else 'It should look like {"operation": "mix"}'
        raise _refused(
            f"is not JSON: {error.msg}, at line {error.lineno}, column {error.colno}. {cure}"
        ) from None
    except (RecursionError, ValueError):
        raise _refused("holds a number or a nesting that is far too large") from None
    if not isinstance(spec, dict):
        raise _refused('must be an object, such as {"operation": "mix"}')
    _check(spec, _DEEPEST)
    return spec


def _without_repeats(pairs: list[tuple[str, Any]]) -> dict[str, Any]:
    members: dict[str, Any] = {}
    for name, value in pairs:
        if name in members:
            raise _refused(f"gives {name[:64]!r} twice. Keep one")
        members[name] = value
    return members


def _check(value: object, depth: int) -> None:
    """Python reads some things that could not be written back as JSON."""
    if depth < 0:
        raise _refused(f"is nested more than {_DEEPEST} deep")
    if isinstance(value, float) and not math.isfinite(value):
        raise _refused(f"holds {value}. Numbers must be finite")
    if isinstance(value, str) and value.encode(errors="ignore").decode() != value:
        raise _refused("holds half of a surrogate pair. Write the whole character")
    if isinstance(value, dict | list):
        for part in [*value, *value.values()] if isinstance(value, dict) else value:
            _check(part, depth - 1)


def _refused(what: str) -> UncombError:
    return UncombError("unreadable_spec", f"The spec {what}.")
