"""Files of who speaks when, in the formats that their extensions name."""

from pathlib import Path

from dsp.files.turns import EXTENSIONS, TurnsFormat
from uncomb.files.request import UsageError

WITH_TURNS = ("mix", "debleed", "analyze")


def turns_format(path: Path) -> TurnsFormat:
    for format, extension in EXTENSIONS.items():
        if path.suffix.lower() == f".{extension}":
            return format
    raise UsageError("invalid_arguments", f"End the name of the turns {path} in .rttm, .vtt or .txt.")
