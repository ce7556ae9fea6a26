"""Dolby E, AC-3, DTS and the like, carried where a file says that it has samples. They would play as noise.

See SMPTE ST 337 and IEC 61937, whose bursts start with two sync words and a type, and ETSI TS 102 114 (DTS).
"""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

from dsp.core.signals import Signal
from dsp.errors import UncombError

# The longest that a burst may be away is TrueHD's 15,360 frames. A programme may start with a tone.
_EXCERPTS, _EXCERPT_FRAMES = 8, 1 << 14
_LEAST_BURSTS = 2  # loud noise has one by chance about once in a billion samples
_TYPES = {1: "AC-3", **dict.fromkeys((11, 12, 13, 17), "DTS"), 21: "E-AC-3", 22: "TrueHD", 28: "Dolby E"}
_OTHER = "a coded stream (SMPTE 337)"
_DTS_FRAME = 512  # samples, or a multiple
# Words as 24-bit samples, with the mask and value of the third. DTS comes bare, in 16 or in 14 bits a word.
_BURSTS = [(0xF87200, 0x4E1F00), (0x6F8720, 0x54E1F0), (0x96F872, 0xA54E1F), (0x72F800, 0x1F4E00)]
_DTS = [
    (0x7FFE00, 0x800100, 0xFC0000, 0xFC0000),
    (0xFE7F00, 0x018000, 0x00FC00, 0x00FC00),
    (0x1FFF00, 0xE80000, 0xFFF000, 0x07F000),
    (0xFF1F00, 0x00E800, 0xF0FF00, 0xF00700),
]


def coded_channels(signal: Signal) -> dict[int, str]:
    """Each channel that holds a coded stream, with that stream's name."""
    last = max(signal.frames // _EXCERPT_FRAMES - 1, 0)
    found: dict[tuple[int, ...], Counter[str]] = defaultdict(Counter)
    for start in np.unique(np.linspace(0, last, _EXCERPTS, dtype=int)).tolist():
        block = signal.read(start * _EXCERPT_FRAMES, (start + 1) * _EXCERPT_FRAMES)
        for channels, name in _bursts((block.clip(-1, 1) * 2**23).astype(np.int32) & 0xFFFFFF):
            found[channels][name] += 1
    return {
        channel: names.most_common(1)[0][0]
        for channels, names in found.items()
        if names.total() >= _LEAST_BURSTS
        for channel in channels
    }


def require_samples(name: str, coded: dict[int, str], channels: Sequence[int] | None) -> None:
    if chosen := sorted(set(coded) & set(channels or coded)):
        raise UncombError(
            "coded_audio",
            f"{name} holds {coded[chosen[0]]} in place of samples, which would play as loud noise. Decode it "
            f"first, or leave out {', '.join(map(str, chosen))} with `channels`, which counts from 0.",
        )


def _bursts(words: NDArray[np.int32]) -> Iterator[tuple[tuple[int, ...], str]]:
    """A stream runs through one channel, or to and fro between a pair."""
    for first, second, *check in (*_BURSTS, *_DTS):
        if not (starts := words[:, :-2] == first).any():
            continue
        for width, following, third in (
            (1, words[:, 1:-1], words[:, 2:]),
            (2, words[1:, :-2], words[:, 1:-1]),
        ):
            hits = starts[: len(following)] & (following == second)
            for channel in np.flatnonzero(hits.any(axis=1)).tolist():
                channels, thirds = tuple(range(channel, channel + width)), third[channel, hits[channel]]
                if not check:
                    yield from ((channels, _TYPES.get(word >> 8 & 0x1F, _OTHER)) for word in thirds.tolist())
                    continue
                # Its words are nearly opposites, as sound in opposite phase has them too, but not in step.
                steps = np.diff(np.flatnonzero(hits[channel])[thirds & check[0] == check[1]]).tolist()
                if len(set(steps)) == 1 and steps[0] % _DTS_FRAME == 0:
                    yield from [(channels, "DTS")] * (len(steps) - 1)
