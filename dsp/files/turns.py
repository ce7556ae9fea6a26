"""Who speaks when, as files that other tools read."""

import html
import re
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePosixPath
from typing import Any, Literal, NamedTuple

from dsp.errors import UncombError

TurnsFormat = Literal["rttm", "vtt", "audacity"]

EXTENSIONS: dict[TurnsFormat, str] = {"rttm": "rttm", "vtt": "vtt", "audacity": "txt"}
MEDIA_TYPES: dict[TurnsFormat, str] = {
    "rttm": "text/plain; charset=utf-8",
    "vtt": "text/vtt; charset=utf-8",
    "audacity": "text/plain; charset=utf-8",
}
NO_TURNS = (
    "This job found no turns. Run mix, analyze or debleed on a track for each talker. "
    "If their voices were not recognised, set each one's `role` to speech."
)


class Cue(NamedTuple):
    start_ms: int
    end_ms: int
    track: int


def turns_in(report: Mapping[str, Any]) -> list[Cue]:
    """In order, and counted from the start of the outputs. With none, from that of the reference."""
    zero = min((output.get("start_seconds", 0) for output in report.get("outputs", ())), default=0)
    bleed, turns = (report.get("bleed") or {}).get("tracks"), []
    for index, track in enumerate(report.get("tracks", ())):
        for turn in track.get("turns") or (bleed[index]["turns"] if bleed else ()):
            start, end = (
                round(1000 * max(turn[edge] - zero, 0)) for edge in ("start_seconds", "end_seconds")
            )
            if end > start:
                turns.append(Cue(start, end, index))
    return sorted(turns)


def write_turns(report: Mapping[str, Any], format: TurnsFormat, recording: str) -> bytes:
    """`recording` is what RTTM calls the audio that the turns are in."""
    if not (turns := turns_in(report)):
        raise UncombError("no_turns", NO_TURNS)
    names = _speakers(report, sorted({turn.track for turn in turns}))
    if format == "rttm":
        lines = _rttm(turns, _distinct({track: _word(name) for track, name in names.items()}), recording)
    else:
        lines = (_vtt if format == "vtt" else _audacity)(turns, _distinct(names))
    return "".join(f"{line}\n" for line in lines).encode()


def _speakers(report: Mapping[str, Any], tracks: Sequence[int]) -> dict[int, str]:
    """Named after their files, and their channels. Where all are of one file, after the channels alone."""
    sources, names = report["sources"], {}
    own = {track: sources[track if len(sources) > 1 else 0] for track in tracks}
    one_file = len({source["file"] for source in own.values()}) == 1
    for track, source in own.items():
        stem = PurePosixPath(source["file_name"]).stem
        channel = report["tracks"][track]["name"].removeprefix(source["file_name"])
        names[track] = _one_line(channel[2:-1] if channel and one_file else stem + channel) or "speaker"
    return names


def _one_line(text: str) -> str:
    return " ".join(re.sub(r"[\x00-\x1f\x7f-\x9f\ud800-\udfff]", " ", text).split())


def _word(text: str) -> str:
    """RTTM has no escapes, and some of its readers take a quotation mark to open a field."""
    return re.sub(r'[ "]', "_", _one_line(text)) or "_"


def _distinct(names: Mapping[int, str]) -> dict[int, str]:
    distinct: dict[int, str] = {}
    for track, name in names.items():
        while name in distinct.values():
            name = f"{name}-{track + 1}"
        distinct[track] = name
    return distinct


def _rttm(turns: Sequence[Cue], names: Mapping[int, str], recording: str) -> Iterator[str]:
    """NIST's Rich Transcription Time Marked: ten fields, parted by spaces."""
    for start, end, track in turns:
        times = f"{start / 1000:.3f} {(end - start) / 1000:.3f}"
        yield f"SPEAKER {_word(recording)} 1 {times} <NA> <NA> {names[track]} <NA> <NA>"


def _vtt(turns: Sequence[Cue], names: Mapping[int, str]) -> Iterator[str]:
    """The name is the cue's voice, for programs, and its text, for players."""
    yield "WEBVTT"
    for start, end, track in turns:
        name = html.escape(names[track], quote=False)
        yield from ("", f"{_timestamp(start)} --> {_timestamp(end)}", f"<v {name}>{name}</v>")


def _timestamp(ms: int) -> str:
    return f"{ms // 3_600_000:02}:{ms // 60_000 % 60:02}:{ms % 60_000 / 1000:06.3f}"


def _audacity(turns: Sequence[Cue], names: Mapping[int, str]) -> Iterator[str]:
    for start, end, track in turns:
        yield f"{start / 1000:.6f}\t{end / 1000:.6f}\t{names[track]}"
