"""A Reaper project. Its items lie anywhere and play at any speed, so it is exact."""

import re
from collections.abc import Iterator
from pathlib import PurePosixPath

from dsp.files.timelines.frames import UNPLACED
from dsp.files.timelines.model import Clip, Timeline

_DECODERS = {".flac": "FLAC", ".mp3": "MP3", ".ogg": "VORBIS", ".opus": "OPUS", ".wv": "WAVPACK"}
_UNCOMPRESSED = (".wav", ".bwf", ".w64", ".rf64", ".aif", ".aiff", ".caf", "")
_RED = 0x1000000 | 0x4040E0
_FIRST_MONO_MODE, _FIRST_PAIR_MODE = 3, 67


def write_reaper(timeline: Timeline) -> str:
    lines = ['<REAPER_PROJECT 0.1 "6.0" 0', f"  SAMPLERATE {timeline.sample_rate} 0 0"]
    lines.append(f"  PROJOFFS {timeline.timecode.seconds:.9f} 0 0")
    lines.append(
        f"  SMPTESYNC 0 {float(timeline.frame_rate):.8g} 100 40 1000 300 "
        f"{int(timeline.timecode.drop_frame)} 0 1 0 0"
    )
    clips = [clip for lane in timeline.lanes for clip in (*lane.pictures, *lane.sounds)]
    if unplaced := [clip.start for clip in clips if not clip.placed]:
        lines.append(f'  MARKER 1 {min(unplaced) - timeline.start:.9f} "Not placed" 0')
    groups = {group: number for number, group in enumerate(dict.fromkeys(clip.group for clip in clips), 1)}
    for lane in timeline.lanes:
        # One item shows a file's picture and plays its sound.
        heard = {clip.media for clip in lane.sounds}
        silent = [clip for clip in lane.pictures if clip.media not in heard]
        for name, row in ((f"{lane.name} picture", silent), (lane.name, lane.sounds)):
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


def _item(clip: Clip, zero: float, group: int) -> Iterator[str]:
    suffix = PurePosixPath(clip.media.path).suffix.lower()
    decoder = "WAVE" if suffix in _UNCOMPRESSED and not clip.media.picture else _DECODERS.get(suffix, "VIDEO")
    yield "<ITEM"
    yield f"  POSITION {clip.start - zero:.9f}"
    yield f"  LENGTH {clip.seconds:.9f}"
    yield f"  NAME {_quoted(clip.name)}"
    yield "  LOOP 0"
    yield f"  GROUP {group}"
    if not clip.placed:
        yield from (f"  COLOR {_RED} B", "  <NOTES", f"    |{UNPLACED}", "  >")
    yield f"  VOLPAN {int(bool(clip.channels))} 0 {-1 if clip.inverted else 1} -1"
    yield f"  SOFFS {clip.media_start:.9f}"
    yield f"  PLAYRATE {clip.speed:.12f} 0 0 -1 0 0.0025"  # the pitch follows the speed, as a clock's does
    yield f"  CHANMODE {_channel_mode(clip)}"
    yield from (f"  <SOURCE {decoder}", f"    FILE {_quoted(clip.media.path)}", "  >", ">")


def _channel_mode(clip: Clip) -> int:
    """Reaper plays all channels, one, or a pair of neighbours."""
    channels = clip.channels
    if len(channels) == 1 < clip.media.channels:
        return _FIRST_MONO_MODE + channels[0]
    is_pair = len(channels) == 2 < clip.media.channels and channels[1] == channels[0] + 1
    return _FIRST_PAIR_MODE + channels[0] if is_pair else 0


def _quoted(text: str) -> str:
    """There are no escapes, but three kinds of quotation mark. Reaper too gives up a backtick if all are
    used."""
    text = re.sub(r"[\x00-\x1f\x7f-\x9f\u2028\u2029]", " ", text)
    mark = next((mark for mark in "\"'`" if mark not in text), "`")
    return mark + text.replace(mark, "'") + mark
