"""From a command line to a valid spec."""

from collections.abc import Sequence
from pathlib import Path
from typing import Any

from pydantic import ValidationError
from pydantic_core import ErrorDetails

from dsp.errors import UncombError
from dsp.operations.base import Spec
from service.transfers.spec_text import decode_spec
from uncomb.cli.operations.flags import Flags, Scope
from uncomb.cli.operations.parser import Command, Setting
from uncomb.files.folders import Found
from uncomb.files.implied import with_implied
from uncomb.files.request import UsageError

_LARGEST_SPEC = 1 << 20


def given_options(flags: Flags, command: Command) -> dict[str, Any]:
    """The spec file's, and then the flags'."""
    options = _read(command.spec) if command.spec else {}
    inputs = options.setdefault("inputs", [{} for _ in command.files])
    if not isinstance(inputs, list) or len(inputs) != len(command.files):
        raise _invalid(f"The spec's inputs must list one object for each of the {len(command.files)} files.")
    _check_level(command.settings)
    # The method and the level are chosen first, wherever their options stand.
    for setting in sorted(command.settings, key=lambda each: each.flag.scope in (Scope.METHOD, Scope.LEVEL)):
        for part in _parts(options, flags, setting):
            _set(part, setting.flag.field, setting.value)
    return options


def build_spec(
    kind: type[Spec], flags: Flags, command: Command, options: dict[str, Any], found: Sequence[Found]
) -> Spec:
    """The given options, with those that the paths imply."""
    _check_file_count(flags, len(found))
    formats = [each.value for each in command.settings if each.flag is flags.find(Scope.OUTPUT, "format")]
    options = with_implied(kind, options, command, found, formats[-1] if formats else None)
    try:
        return kind.model_validate(options)
    except ValidationError as error:
        raise _invalid(" ".join(_explain(fault, flags, found) for fault in error.errors())) from None


def _invalid(message: str) -> UsageError:
    return UsageError("invalid_spec", message)


def _check_level(settings: Sequence[Setting]) -> None:
    switches = [each.value for each in settings if each.flag.field == "level"]
    details = [each.flag.name for each in settings if each.flag.scope is Scope.LEVEL]
    if details and switches[-1:] == [False]:
        raise _invalid(f"{details[0]} turns on --level, which --no-level turns off. Leave out one of them.")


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
        case Scope.LEVEL:
            if not isinstance(options.get("level"), dict):
                options["level"] = {}
            return [options["level"]]
        case Scope.METHOD:
            if not isinstance(method := options.get("method", flags.default_method), dict):
                method = options["method"] = {"name": method}
            owners = list(setting.flag.schemas)
            if (name := str(method.get("name")).lower()) in flags.methods and name not in owners:
                raise _invalid(
                    f"{setting.flag.name} is not an option of the {name} method. "
                    f"Use it with --method {' or '.join(owners)}."
                )
            return [method]


def _set(part: object, field: str, value: Any) -> None:
    # Validation reports a part that is no object. Choosing the spec file's own method or level again keeps
    # its options.
    if isinstance(part, dict) and not (
        isinstance(old := part.get(field), dict) and (value is True or str(old.get("name")).lower() == value)
    ):
        part[field] = value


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
        case ["level", field]:
            flag = flags.find(Scope.LEVEL, field)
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
