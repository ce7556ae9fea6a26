"""Offsets of any size: short probes of one track are sought all through the other."""

from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from dsp.alignment.sketch import Sketch
from dsp.context import Context
from dsp.signals import Signal

_PROBE = 1 << 15  # 2.7 s: long enough for a quiet match, short enough that clock drift does not blur it
_SIZE = 1 << 17
_HOP = _SIZE - _PROBE
_ROUNDS = (4, 12)
_HITS_PER_PROBE = 3
_LEAST_CLARITY = 5.5
_QUIET = 1e-3  # of the loudest probe


def likely_offsets(
    first: Sketch, second: Sketch, limit: float, apart: int, context: Context
) -> Iterator[list[int]]:
    """Offsets of the second sketch, the likeliest first. Each further round tries more probes."""
    short, long, sign = (
        (first, second, 1) if first.white.frames <= second.white.frames else (second, first, -1)
    )
    places = _probe_places(short)
    for index, count in enumerate(_ROUNDS):
        starts, places = places[:count], places[count:]
        if starts:
            hits = _hits(short.white, starts, long.white, limit, context.share(index, len(_ROUNDS)))
            yield [sign * offset for offset in _most_voted(hits, apart)]


def _probe_places(short: Sketch) -> list[int]:
    """Probes spread over what is not silence. The ends come first: any partial overlap holds one."""
    last = max(short.white.frames - _PROBE, 0)
    starts = np.array([*range(0, last, _PROBE), last])
    energies = short.energy(starts, _PROBE)
    live = starts[energies > _QUIET * energies.max()]
    chosen = live[:1].tolist()
    while len(chosen) < min(sum(_ROUNDS), len(live)):
        chosen.append(int(live[np.abs(live[:, None] - chosen).min(axis=1).argmax()]))
    return list(chosen)


def _hits(
    short: Signal, starts: list[int], long: Signal, limit: float, context: Context
) -> NDArray[np.float64]:
    """Rows of offset and height: each probe's best places in the long signal."""
    probes = fft.rfft(np.vstack([short.read(start, start + _PROBE) for start in starts]), _SIZE).conj()

    def search(block: int) -> NDArray[np.float64]:
        found = np.zeros((len(starts), 2, 2))
        rows = [row for row, start in enumerate(starts) if -limit - _HOP <= block - start <= limit]
        if not rows:
            return found
        curves = np.abs(fft.irfft(probes[rows] * fft.rfft(long.read(block, block + _SIZE)))[:, :_HOP])
        for row, curve in zip(rows, curves, strict=True):
            noise = float(np.sqrt(np.dot(curve, curve) / _HOP))
            for half, part in enumerate(np.split(curve, 2)):
                best = int(part.argmax())
                offset = block + half * len(part) + best - starts[row]
                if part[best] > _LEAST_CLARITY * noise and abs(offset) <= limit:
                    found[row, half] = offset, part[best]
        return found

    found = np.concatenate(list(context.map(search, range(-_PROBE, long.frames, _HOP))), axis=1)
    best = np.argsort(-found[:, :, 1], axis=1, kind="stable")[:, :_HITS_PER_PROBE]
    return np.take_along_axis(found, best[:, :, None], axis=1).reshape(-1, 2)


def _most_voted(hits: NDArray[np.float64], apart: int) -> list[int]:
    offsets, heights = hits.T
    together = np.abs(offsets[:, None] - offsets) <= apart
    chosen: list[int] = []
    while len(chosen) < 3 and heights.any():
        best = int(np.argmax((together @ heights + heights) * (heights > 0)))
        chosen.append(int(offsets[best]))
        heights = np.where(together[best], 0, heights)
    return chosen
