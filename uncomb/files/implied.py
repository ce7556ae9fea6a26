"""The options that follow from a request's paths."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any, get_args

from dsp.files.writing.options import OutputOptions
from dsp.operations.align import AlignSpec
from dsp.operations.base import Spec
from uncomb.files.folders import Found
from uncomb.files.request import Request, UsageError, is_folder

_FORMATS = get_args(OutputOptions.model_fields["format"].annotation)


def with_implied(
    kind: type[Spec], options: dict[str, Any], request: Request, found: Sequence[Found], format: object
) -> dict[str, Any]:
    """`options` has one of `inputs` for each of the request's files. `format` was asked for, or is None."""
    options = options | {"inputs": [options["inputs"][each.argument] for each in found]}
    output = options.get("output", {})
    if (extension := _format_named(request.output, format)) and isinstance(output, dict):
        options["output"] = output | {"format": extension}
    if kind is AlignSpec and found and found[0].header:
        options.setdefault("reference", _longest(found, options["inputs"]))
    if request.timelines and not request.output and "span" in kind.model_fields:
        options.setdefault("span", "all")  # a timeline leaves nothing out
    return options


def _format_named(output: str | None, asked: object) -> str | None:
    if output is None or is_folder(output):
        return None
    extension = Path(output).suffix[1:].lower()
    if extension in _FORMATS:
        if asked and str(asked).lower() != extension:
            raise UsageError(
                "invalid_spec", f"{output} does not end in .{asked}. Leave out `format`, or rename it."
            )
        return extension
    if not asked:
        known = ", ".join(f".{choice}" for choice in _FORMATS)
        raise UsageError(
            "invalid_spec",
            f"No format goes by .{extension}. End the output's name in one of {known}, or give `format`.",
        )
    return None


def _longest(found: Sequence[Found], inputs: Sequence[Any]) -> int:
    """In a folder, the first name says nothing. The longest recording is likely to overlap the most."""
    track, longest = 0, (0.0, 0)
    for each, options in zip(found, inputs, strict=True):
        if not each.header:
            break
        longest = max(longest, ((each.header.seconds or 0) * bool(each.header.channels), -track))
        split = isinstance(options, dict) and options.get("split") is True
        picked = options.get("channels") if split else None
        track += len(picked) if isinstance(picked, list) else max(each.header.channels, 1) if split else 1
    return -longest[1]
