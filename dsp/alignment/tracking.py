"""The delay of a source that moves, from the cross-correlations of short blocks of two whitened tracks.

Viterbi's algorithm finds the best path through them, which is then smoothed. See "How it works" in
docs/align.md.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from dsp.alignment.course import Course, Values
from dsp.alignment.fitting import smoothed
from dsp.alignment.retiming import ROUGH_TAPS, retimed
from dsp.compiled.kernels import kernel
from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.spectra.batches import correlations, spectra_at, spectra_of

_BLOCK = 1024  # 85 ms
REACH = 256  # 21 ms, or 7 m
_WIDE, _SIZE = _BLOCK + 2 * REACH, 2048
_FASTEST = 3  # lags for each block: 1 m/s
_MOVING = 0.1  # lags for each block: 3 cm/s
_STEP_COST = 0.02  # keeps the path still when there is nothing to follow
_STIFFNESS = 4.0  # smooths over about half a second
_STRETCH, _LOOK_AROUND = 512, 64  # blocks: each stretch's path has settled by the time that it counts


def follow(first: Signal, second: Signal, line: Course, span: tuple[int, int], context: Context) -> Course:
    """Add to `line` the wander that best matches two whitened tracks."""
    count = max(-(-(span[1] - span[0]) // _BLOCK), 4)
    course = replace(line, wander=np.zeros(count), wander_start=span[0] + _BLOCK / 2, wander_step=_BLOCK)
    # The first round finds the path. The second, with the blur of the movement gone, corrects it.
    for index, reach in enumerate((REACH, 2)):
        moved = retimed(second, course if index else line, first.frames, taps=ROUGH_TAPS)
        lags, heights = _path(first, moved, span[0], count, reach, context.share(index, 2))
        weights = (heights / (np.quantile(heights, 0.9) + 1e-9)) ** 4
        wander = smoothed(course.at(course.knots) - line.at(course.knots) + lags, weights, _STIFFNESS)
        course = replace(course, wander=wander)
    return course


def keeps_moving(course: Course) -> bool:
    """Whether a course from `follow` changes speed most of the time, as neither drift nor a jump does."""
    if course.wander is None:
        return False
    speeds = np.diff(course.wander)
    return bool(np.median(np.abs(speeds - np.median(speeds))) > _MOVING)


def _path(first: Signal, second: Signal, start: int, count: int, reach: int, context: Context) -> Values:
    """Rows of each block's lag on the best path, and of its correlation there."""

    def stretch(block: int) -> Values:
        low, high = max(block - _LOOK_AROUND, 0), min(block + _STRETCH + _LOOK_AROUND, count)
        begin, end = start + low * _BLOCK, start + high * _BLOCK
        blocks = first.read(begin, end).reshape(-1, _BLOCK)
        around = second.read(begin - REACH, end + REACH)[0]
        wide = np.lib.stride_tricks.sliding_window_view(around, _WIDE)[::_BLOCK]
        spectra = spectra_at(around, np.arange(len(blocks)) * _BLOCK, np.ones(_WIDE, np.float32), _SIZE)
        curves = correlations(spectra_of(blocks, _SIZE), spectra, _SIZE, 2 * REACH + 2)
        curves = curves[:, REACH - reach : REACH + reach + 1]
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
