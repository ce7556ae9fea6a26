"""A Reaper project. Its items lie anywhere and play at any speed, so it is exact.

The keys are those of "State Chunk Definitions" in ReaTeam/Doc.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import zip_longest
from pathlib import PurePosixPath

from dsp.files.timelines.frames import UNPLACED
from dsp.files.timelines.model import Clip, Timeline

_DECODERS = {".flac": "FLAC", ".mp3": "MP3", ".ogg": "VORBIS", ".opus": "OPUS", ".wv": "WAVPACK"}
_UNCOMPRESSED = (".wav", ".bwf", ".w64", ".rf64", ".aif", ".aiff", ".caf", "")
_RED = 0x1000000 | 0x4040E0
_FIRST_MONO_MODE, _FIRST_PAIR_MODE = 3, 67
_MINUTES_RULER, _TIMECODE_RULER = 0, 5
_WHOLE, _DROP_FRAME, _PULLED_DOWN = 0, 1, 2
_RATE_PRESETS = {
    (24, _PULLED_DOWN): 0,
    (24, _WHOLE): 1,
    (25, _WHOLE): 2,
    (30, _DROP_FRAME): 3,
    (30, _PULLED_DOWN): 4,
    (30, _WHOLE): 5,
    (75, _WHOLE): 6,
    (48, _WHOLE): 7,
    (50, _WHOLE): 8,
    (60, _WHOLE): 9,
}


def out_of_reach(clips: Sequence[Clip]) -> list[str]:
    """The names of clips with sound beyond their file's first stream. No key is known that chooses one."""
    beyond = (clip for clip in clips if max(clip.channels, default=-1) >= clip.media.streams[0])
    return list(dict.fromkeys(clip.name for clip in beyond))


def write_reaper(timeline: Timeline) -> str:
    lines = ['<REAPER_PROJECT 0.1 "6.0" 0', f"  SAMPLERATE {timeline.sample_rate} 0 0"]
    lines.append(f"  PROJOFFS {timeline.timecode.seconds:.9f} 0 0")
    lines.append(_time_mode(timeline))
    clips = timeline.clips
    if unplaced := [clip.start for clip in clips if not clip.placed]:
        lines.append(f'  MARKER 1 {min(unplaced) - timeline.start:.9f} "Not placed" 0')
    groups = {group: number for number, group in enumerate(dict.fromkeys(clip.group for clip in clips), 1)}
    for lane in timeline.lanes:
        # One item shows a file's picture and plays its sound.
        heard = {clip.media for clip in lane.sounds}
        silent = [clip for clip in lane.pictures if clip.media not in heard]
        rows = [(f"{lane.name} picture", silent)]
        rows += [(lane.name, list(filter(None, row))) for row in zip_longest(*map(_playable, lane.sounds))]
        for name, row in rows:
            if row:
                channels = max(len(clip.channels) for clip in row)
                lines += [
                    "  <TRACK",
                    f"    NAME {_quoted(name)}",
                    f"    NCHAN {max(channels + channels % 2, 2)}",
                ]
                lines += (
                    f"    {line}" for clip in row for line in _item(clip, timeline.start, groups[clip.group])
                )
                lines.append("  >")
    return "\n".join([*lines, ">", ""])


def _time_mode(timeline: Timeline) -> str:
    frames, kind = round(timeline.frame_rate), _WHOLE
    if timeline.frame_rate != frames:
        kind = _DROP_FRAME if timeline.timecode.drop_frame else _PULLED_DOWN
    nearest = min(_RATE_PRESETS, key=lambda each: (abs(each[0] - frames), each[1] != kind))
    ruler = _TIMECODE_RULER if any(lane.pictures for lane in timeline.lanes) else _MINUTES_RULER
    return f"  TIMEMODE {ruler} {_RATE_PRESETS[nearest]} -1 {frames} {kind} -1"


def _playable(clip: Clip) -> list[Clip]:
    """An item plays all channels of the first stream, one, or two neighbours. Others need an item each."""
    width = clip.media.streams[0]
    if missed := sorted({clip.media.locate(channel)[0] for channel in clip.channels if channel >= width}):
        caution = f"Its sound in stream {', '.join(map(str, missed))}, counted from 0, is not played here."
        reached = tuple(channel for channel in clip.channels if channel < width)
        clip = replace(clip, channels=reached, cautions=(*clip.cautions, caution))
    if _channel_mode(clip) is not None:
        return [clip]
    return [replace(clip, channels=(channel,)) for channel in clip.channels]


def _item(clip: Clip, zero: float, group: int) -> Iterator[str]:
    suffix = PurePosixPath(clip.media.path).suffix.lower()
    decoder = "WAVE" if suffix in _UNCOMPRESSED and not clip.media.picture else _DECODERS.get(suffix, "VIDEO")
    yield "<ITEM"
    yield f"  POSITION {clip.start - zero:.9f}"
    yield f"  LENGTH {clip.seconds:.9f}"
    yield f"  NAME {_quoted(clip.name)}"
    yield "  LOOP 0"
    yield f"  GROUP {group}"
    if notes := clip.cautions + (UNPLACED,) * (not clip.placed):
        yield from (f"  COLOR {_RED} B", "  <NOTES", *(f"    |{note}" for note in notes), "  >")
    yield f"  VOLPAN {int(bool(clip.channels))} 0 {-1 if clip.inverted else 1} -1"
    yield f"  SOFFS {clip.media_start:.9f}"
    yield f"  PLAYRATE {clip.speed:.12f} 0 0 -1 0 0.0025"  # the pitch follows the speed, as a clock's does
    yield f"  CHANMODE {_channel_mode(clip)}"
    yield from (f"  <SOURCE {decoder}", f"    FILE {_quoted(clip.media.path)}", "  >", ">")


def _channel_mode(clip: Clip) -> int | None:
    channels = clip.channels
    if channels in ((), tuple(range(clip.media.streams[0]))):
        return 0
    if len(channels) == 1:
        return _FIRST_MONO_MODE + channels[0]
    return _FIRST_PAIR_MODE + channels[0] if channels[1:] == (channels[0] + 1,) else None


def _quoted(text: str) -> str:
    """There are no escapes, but three kinds of quotation mark. Reaper too gives up a backtick if all are
    used."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)
    mark = next((mark for mark in "\"'`" if mark not in text), "`")
    return mark + text.replace(mark, "'") + mark
