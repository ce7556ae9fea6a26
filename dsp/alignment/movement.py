"""The delay of a source that moves, from the cross-correlations of short blocks of two whitened tracks.

Viterbi's algorithm finds the best path through them, which is then smoothed. See "How it works" in
docs/align.md.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dsp.alignment.course import Course, Values
from dsp.alignment.fitting import fit_course
from dsp.alignment.retiming import ROUGH_TAPS, retimed
from dsp.compiled.kernels import kernel
from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.spectra.batches import correlations, spectra_at, spectra_of

_BLOCK = 1024  # 85 ms
FARTHEST = 256  # 21 ms, or 7 m
_WIDE, _SIZE = _BLOCK + 2 * FARTHEST, 2048
_FASTEST = 3  # lags for each block: 1 m/s
_STEP_COST = 0.02  # keeps the path still when there is nothing to follow
_STIFFNESS = 4.0  # smooths over about half a second
_TOLERANCE = 0.15  # of a lag: a path that keeps this near a line is that line
_STRETCH, _LOOK_AROUND = 512, 64  # blocks: each stretch's path has settled by the time that it counts


def followed(first: Signal, second: Signal, line: Course, span: tuple[int, int], context: Context) -> Course:
    """The course near `line` that best matches two whitened tracks."""
    times, course = span[0] + _BLOCK * (np.arange(max(-(-(span[1] - span[0]) // _BLOCK), 4)) + 0.5), line
    # The first round finds the path. The second, with the blur of the movement gone, corrects it.
    for index, reach in enumerate((FARTHEST, 2)):
        moved = retimed(second, course, first.frames, taps=ROUGH_TAPS)
        lags, heights = _path(first, moved, span[0], len(times), reach, context.share(index, 2))
        delays, weights = course.at(times) + lags, heights**4 + 1e-12
        course = fit_course(times, delays, weights, tolerance=_TOLERANCE, step=_BLOCK, stiffness=_STIFFNESS)
        course = replace(course, polarity=line.polarity)
    return course


def _path(first: Signal, second: Signal, start: int, count: int, reach: int, context: Context) -> Values:
    """Rows of each block's lag on the best path, and of its correlation there."""

    def stretch(block: int) -> Values:
        low, high = max(block - _LOOK_AROUND, 0), min(block + _STRETCH + _LOOK_AROUND, count)
        begin, end = start + low * _BLOCK, start + high * _BLOCK
        blocks = first.read(begin, end).reshape(-1, _BLOCK)
        around = second.read(begin - FARTHEST, end + FARTHEST)[0]
        wide = np.lib.stride_tricks.sliding_window_view(around, _WIDE)[::_BLOCK]
        spectra = spectra_at(around, np.arange(len(blocks)) * _BLOCK, np.ones(_WIDE, np.float32), _SIZE)
        curves = correlations(spectra_of(blocks, _SIZE), spectra, _SIZE, 2 * FARTHEST + 2)
        curves = curves[:, FARTHEST - reach : FARTHEST + reach + 1]
        scale = np.sqrt(
            np.einsum("ij,ij->i", blocks, blocks) * np.einsum("ij,ij->i", wide, wide) * _BLOCK / _WIDE
        )
        # A block that is nearly silent must not weigh as much as a full one.
        return _viterbi(curves / (scale + scale.max() / 20 + 1e-12)[:, None])[:, block - low :][:, :_STRETCH]

    return np.hstack(list(context.map(stretch, range(0, count, _STRETCH))))


@kernel
def _viterbi(curves: NDArray[np.float32]) -> Values:
    blocks, width = curves.shape
    scores = np.full((blocks + 1, width + 2 * _FASTEST), -1e9, np.float32)
    scores[0] = 0
    for block in range(blocks):
        row, curve = scores[block + 1, _FASTEST:], curves[block]
        for step in range(-_FASTEST, _FASTEST + 1):
            before, cost = scores[block, _FASTEST + step :], np.float32(_STEP_COST * abs(step))
            for lag in range(width):
                row[lag] = max(row[lag], before[lag] - cost + curve[lag])
    path = np.zeros((2, blocks))
    place = scores[blocks].argmax()
    for block in range(blocks - 1, -1, -1):
        lag = min(max(int(place) - _FASTEST, 1), width - 2)
        left, top, right = curves[block, lag - 1], curves[block, lag], curves[block, lag + 1]
        shift = (left - right) / (2 * (left - 2 * top + right)) if 2 * top > left + right else 0.0
        path[0, block] = lag - width // 2 + min(max(shift, -1.0), 1.0)
        path[1, block] = max(top, 0)
        best, origin = -np.inf, place
        for step in range(-_FASTEST, _FASTEST + 1):
            score = scores[block, place + step] - _STEP_COST * abs(step)
            if score > best and _FASTEST <= place + step < _FASTEST + width:
                best, origin = score, place + step
        place = origin
    return path
