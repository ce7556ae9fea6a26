"""What the reader of each format gives, and the faults that all of them can meet."""

from collections.abc import Callable
from dataclasses import dataclass

from dsp.context import Context
from dsp.errors import UncombError
from dsp.layouts import Layout
from dsp.signals import Signal
from dsp.tracks import Broadcast

LOUDEST_SAMPLE = 2.0**17
"""Beyond this a float sample is damage, and would overflow the methods. It is 102 dB over full scale."""


@dataclass(frozen=True)
class Recording:
    """One audio stream of a file, of which only the start has been read."""

    format: str
    rate: int
    channels: int
    layout: Layout | None
    """As the file states it, in the order of the loaded signal's channels."""
    seconds: float | None
    load: Callable[[Context], Signal]
    """Reads the rest, and warns of what is wrong with it."""
    broadcast: Broadcast | None = None


def clock(seconds: float) -> str:
    """A time as an editor shows it, such as 1:02.500."""
    minutes, milliseconds = divmod(round(seconds * 1000), 60_000)
    hours = f"{minutes // 60}:{minutes % 60:02}" if minutes >= 60 else minutes
    return f"{hours}:{milliseconds / 1000:06.3f}"


def damaged_file(name: str, fault: str) -> UncombError:
    return UncombError("damaged_file", f"{name} cannot be read: {fault}. Copy or export it again.")


def no_audio(name: str) -> UncombError:
    return UncombError("no_audio", f"{name} holds no audio. Check that it is the right file, and all of it.")


def warn_truncated(context: Context, name: str, seconds: float, stated_seconds: float | None) -> None:
    promise = f", though it says that it lasts {clock(stated_seconds)}" if stated_seconds else ""
    context.warn("truncated_file", f"{name} breaks off at {clock(seconds)}{promise}. That much was read.")


def warn_invalid_samples(context: Context, name: str, count: int, first_seconds: float) -> None:
    context.warn(
        "invalid_samples",
        f"{name} has samples that are not finite (NaN or infinity) or are absurdly large: {count} in all, "
        f"the first at {clock(first_seconds)}. They were read as silence.",
    )
