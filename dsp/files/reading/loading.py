"""From a file to a Track."""

from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from dsp.core.context import Context
from dsp.errors import UncombError
from dsp.files.ixml import parse_ixml
from dsp.files.limits import Limits
from dsp.files.reading.ffmpeg.notes import with_tags
from dsp.files.reading.formats import open_recording
from dsp.files.reading.ltc import find_ltc
from dsp.files.reading.options import InputOptions
from dsp.files.reading.recording import Recording
from dsp.files.speakers import in_wav_order, reordered, settled_layout
from dsp.media.components import OTHER, kind_of
from dsp.media.tracks import Track


def open_track(path: Path, name: str, options: InputOptions, context: Context, limits: Limits) -> Track:
    """Read a file in any format. `name` is what errors and warnings call it."""
    recording = open_recording(path, name, options.stream, limits)
    check_channels(name, recording, options.channels, limits)
    return with_channels(load_track(name, recording, context), options.channels)


def check_channels(name: str, recording: Recording, channels: Sequence[int] | None, limits: Limits) -> None:
    if channels and max(channels) >= recording.channels:
        raise UncombError(
            "no_such_channel",
            f"{name} has no channel {max(channels)}. It has {recording.channels}, "
            "and `channels` counts them from 0.",
        )
    limits.check_shape(f"The selection from {name}", recording.rate, len(channels or ()))


def load_track(name: str, recording: Recording, context: Context) -> Track:
    facts = recording.facts
    signal, stated = recording.load(context)
    stated = settled_layout(signal.channels, stated)
    signal, layout = in_wav_order(signal, stated)
    names = facts.channel_names if len(facts.channel_names or ()) == signal.channels else None
    ltc_channels, ltc = find_ltc(signal, context.part(1, 1))
    if b"<BWFXML" in facts.notes.ixml and parse_ixml(facts.notes.ixml) is None:
        context.warn("damaged_notes", f"The iXML notes of {name} are damaged, and were left out.", file=name)
    return Track(
        name,
        signal,
        layout,
        timecode=ltc or facts.timecode,
        ltc_channels=ltc_channels,
        channel_names=reordered(names, stated, layout),
        notes=with_tags(facts.notes, recording.tags) if recording.tags else facts.notes,
        label=facts.label,
        picture=facts.picture,
        device=facts.device,
        recorded_rate=facts.recorded_rate,
    )


def with_channels(track: Track, channels: Sequence[int] | None) -> Track:
    """Channels that are reordered or repeated lose their loudspeakers: the user means something else."""
    if channels is None:
        return track
    picked = tuple(track.layout[channel] for channel in channels) if track.layout else ()
    kept = kind_of(picked) or (OTHER not in picked and list(channels) == sorted(set(channels)))
    layout = settled_layout(len(channels), picked if picked and kept else None)
    names = track.channel_names
    return replace(
        track,
        signal=track.signal.select(channels),
        layout=layout,
        ltc_channels=tuple(index for index, channel in enumerate(channels) if channel in track.ltc_channels),
        channel_names=names and tuple(names[channel] for channel in channels),
    )
