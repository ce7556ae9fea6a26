"""From a command line to a valid spec."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from dsp.errors import UncombError
from dsp.operations.align import AlignSpec
from dsp.operations.base import Spec
from service.transfers.spec_text import decode_spec
from uncomb.cli.operations.destination import is_folder
from uncomb.cli.operations.flags import Flags, Scope
from uncomb.cli.operations.folders import Found
from uncomb.cli.operations.parser import Command, Setting, UsageError

_LARGEST_SPEC = 1 << 20


def build_spec(kind: type[Spec], flags: Flags, command: Command, found: Sequence[Found]) -> Spec:
    """The spec file's options, then the flags, then the format that the output's extension names."""
    _check_file_count(flags, len(found))
    options = _read(command.spec) if command.spec else {}
    inputs = options.setdefault("inputs", [{} for _ in command.files])
    if not isinstance(inputs, list) or len(inputs) != len(command.files):
        raise _invalid(f"The spec's inputs must list one object for each of the {len(command.files)} files.")
    # The method is chosen first, wherever its options stand.
    for setting in sorted(command.settings, key=lambda setting: setting.flag.scope is Scope.METHOD):
        for part in _parts(options, flags, setting):
            _set(part, setting.flag.field, setting.value)
    if extension := _format_named(command, flags):
        _set(options.setdefault("output", {}), "format", extension)
    options["inputs"] = [inputs[each.argument] for each in found]
    if kind is AlignSpec and found[0].info:
        options.setdefault("reference", _longest(found, options["inputs"]))
    if command.timelines and not command.output and "span" in kind.model_fields:
        options.setdefault("span", "all")  # a timeline leaves nothing out
    try:
        return kind.model_validate(options)
    except ValidationError as error:
        raise _invalid(" ".join(_explain(fault, flags, found) for fault in error.errors())) from None


def _longest(found: Sequence[Found], inputs: Sequence[Any]) -> int:
    """In a folder, the first name says nothing. The longest recording is likely to overlap the most."""
    track, longest = 0, (0.0, 0)
    for each, options in zip(found, inputs, strict=True):
        if not each.info:
            break
        longest = max(longest, (each.info.duration or 0, -track))
        split = isinstance(options, dict) and options.get("split") is True
        picked = options.get("channels") if split else None
        track += len(picked) if isinstance(picked, list) else each.info.channels if split else 1
    return -longest[1]


def _invalid(message: str) -> UsageError:
    return UsageError("invalid_spec", message)


def _check_file_count(flags: Flags, given: int) -> None:
    least, most = flags.inputs.get("minItems", 1), flags.inputs.get("maxItems", given)
    if not least <= given <= most:
        bound, count = ("at least ", least) if given < least else ("at most ", most)
        exact = least == flags.inputs.get("maxItems")
        raise UsageError(
            "invalid_arguments", f"Give {'' if exact else bound}{count} file{'s' * (count > 1)}, not {given}."
        )


def _read(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(_LARGEST_SPEC + 1)
        if len(data) > _LARGEST_SPEC:
            raise UncombError("unreadable_spec", f"{path} is too large for a spec. Give a JSON file.")
        return decode_spec(data)
    except OSError as error:
        raise UsageError("unreadable_spec", f"Cannot read the spec {path}: {error.strerror}.") from None
    except UncombError as error:
        raise UsageError(error.code, error.message) from None


def _parts(options: dict[str, Any], flags: Flags, setting: Setting) -> list[Any]:
    """The objects of the spec in which a setting belongs."""
    match setting.flag.scope:
        case Scope.SPEC:
            return [options]
        case Scope.INPUT:
            return [options["inputs"][setting.after - 1]] if setting.after else options["inputs"]
        case Scope.OUTPUT:
            return [options.setdefault("output", {})]
        case Scope.METHOD:
            if not isinstance(method := options.get("method", flags.default_method), dict):
                method = options["method"] = {"name": method}
            owners = list(setting.flag.schemas)
            if (name := str(method.get("name"))) in flags.methods and name not in owners:
                raise _invalid(
                    f"{setting.flag.name} is not an option of the {name} method. "
                    f"Use it with --method {' or '.join(owners)}."
                )
            return [method]


def _set(part: object, field: str, value: Any) -> None:
    # Validation reports a part that is no object. Naming the spec file's own method again keeps its options.
    if isinstance(part, dict) and not (isinstance(old := part.get(field), dict) and old.get("name") == value):
        part[field] = value


def _format_named(command: Command, flags: Flags) -> str | None:
    flag = flags.find(Scope.OUTPUT, "format")
    if flag is None or command.output is None or is_folder(command.output):
        return None
    extension = Path(command.output).suffix[1:].lower()
    asked = [setting.value for setting in command.settings if setting.flag is flag]
    if extension in flag.choices:
        if asked and asked[-1] != extension:
            raise _invalid(
                f"{command.output} does not end in .{asked[-1]}. Leave out {flag.name}, or rename it."
            )
        return extension
    if not asked:
        known = ", ".join(f".{choice}" for choice in flag.choices)
        raise _invalid(
            f"No format goes by .{extension}. End the output's name in one of {known}, or give --format."
        )
    return None


def _explain(fault: ErrorDetails, flags: Flags, found: Sequence[Found]) -> str:
    """A fault in the words of the command line."""
    place = list(fault["loc"])
    message = fault["msg"].removeprefix("Value error, ").rstrip(".")
    suffix = ""
    match place:
        case ["inputs", int(index), field, *_]:
            flag, suffix = flags.find(Scope.INPUT, field), f" of {found[index].path}"
        case ["output", field, *_]:
            flag = flags.find(Scope.OUTPUT, field)
        case ["method", _, field, *_]:
            flag = flags.find(Scope.METHOD, field)
        case [field, *_]:
            flag = flags.find(Scope.SPEC, field)
        case _:
            flag = None
    where = flag.name + suffix if flag else ".".join(map(str, place))
    match fault["type"]:
        case "missing":
            return f"{where} is required."
        case "extra_forbidden":
            return f"The spec has {where}, which is not an option here."
        case "union_tag_invalid" | "union_tag_not_found":
            return f"{where} must name one of {', '.join(flags.methods)}."
        case "value_error" if flag is None or flag.field == "method":
            return f"{message}."
    return f"{where} is {fault['input']!r:.40}: {message.replace('Input should', 'it should')}."
