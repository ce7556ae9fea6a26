"""Each track's delay against the reference, from the cross-correlation of blocks with only their phases kept.

This is windowed GCC-PHAT, from Clifford and Reiss, "Reducing comb filtering on different musical instruments
using time delay estimation". See "`gcc_phat`" in docs/align.md.
"""

from collections.abc import Iterator, Sequence
from typing import Literal

import numpy as np
from numpy.typing import NDArray
from pydantic import Field
from scipy import fft, ndimage

from dsp.alignment.confidence import SURE, SURE_CLARITY, confidence_of
from dsp.alignment.correlation import SAME_DELAY, Peak, highest_peaks, spread_of
from dsp.alignment.course import Course, Values
from dsp.alignment.pieces import Piece
from dsp.alignment.placement import Alignment, Join, Placement
from dsp.alignment.whitening import one_channel
from dsp.core.context import Context
from dsp.core.options import Options
from dsp.core.signals import Signal

_SAMPLES_PER_BATCH = 1 << 17
_MEDIAN_BLOCKS = 5  # outvotes two wrong blocks in a row
_LEAST_REPEATS = 4  # of one lag in successive clear blocks, for full confidence


class GccPhat(Options):
    """The published method: each track against the reference, for delays of up to half a block."""

    name: Literal["gcc_phat"] = Field(default="gcc_phat", description="The method.", examples=["gcc_phat"])
    window: Literal["rectangular", "hann", "hamming", "blackman", "blackmanharris", "flattop"] = Field(
        default="hann",
        description="The window on each block. One that ends at zero keeps band-limited sound from seeming "
        "to have no delay.",
        examples=["blackman"],
    )
    block_size: int = Field(
        default=2048, ge=32, le=1 << 18, description="Samples in a block.", examples=[8192]
    )
    per_block: bool = Field(
        default=False,
        description="Find a delay in each block and follow it, in place of one for the whole file.",
        examples=[True],
    )

    def align(
        self, tracks: Sequence[Signal], reference: int, max_delay_ms: float | None, context: Context
    ) -> Alignment:
        first, placements = one_channel(tracks[reference]), []
        limit = np.inf if max_delay_ms is None else np.ceil(max_delay_ms / 1000 * first.rate) + 1
        reach = int(min(self.block_size // 2 - 1, limit))
        for index, track in enumerate(tracks):
            course, confidence = Course(), 0.0
            if index != reference:
                curves = self.correlations(
                    first, one_channel(track), reach, context.share(index, len(tracks))
                )
                course, confidence = self._followed(curves) if self.per_block else _accumulated(curves)
            sure = Placement(
                reference,
                (Piece(course, confidence=confidence),),
                confidence,
                True,
                "waveform",
                1 / first.rate,
            )
            placements.append(sure if confidence >= SURE else Placement(index, confidence=confidence))
        if not (found := [index for index, each in enumerate(placements) if each.related]):
            return Alignment(placements)
        confidence = max(each.confidence for each in placements)
        placements[reference] = Placement(reference, confidence=confidence, related=True)
        return Alignment(
            placements,
            [],
            reference,
            [Join(reference, t, placements[t]) for t in found],
        )

    def correlations(
        self, first: Signal, second: Signal, reach: int, context: Context
    ) -> Iterator[NDArray[np.float32]]:
        """Batches of each block's GCC-PHAT, for lags from -reach to reach."""
        from scipy.signal import get_window  # which takes most of a second to import

        size = self.block_size
        window = get_window("boxcar" if self.window == "rectangular" else self.window, size).astype(
            np.float32
        )
        blocks, count = -(-min(first.frames, second.frames) // size), max(_SAMPLES_PER_BATCH // size, 1)

        def batch(block: int) -> NDArray[np.float32]:
            span = block * size, min(block + count, blocks) * size
            a, b = (fft.rfft(signal.read(*span).reshape(-1, size) * window) for signal in (first, second))
            cross_spectrum = a.conj() * b
            curves = fft.irfft(cross_spectrum / np.maximum(np.abs(cross_spectrum), 1e-30), size)
            return np.asarray(curves[:, np.arange(-reach, reach + 1)])

        return context.map(batch, range(0, blocks, count))

    def _followed(self, curves: Iterator[NDArray[np.float32]]) -> tuple[Course, float]:
        """Clear blocks give the delay, less their outliers; the others take it from their neighbours."""
        found = [_best(curve) for batch in curves for curve in batch]
        lags, heights, clarities = np.array([(peak.lag, peak.height, clarity) for peak, clarity in found]).T
        polarity = 1 if heights @ clarities >= 0 else -1
        clear = np.flatnonzero((clarities > SURE_CLARITY) & (heights * polarity > 0))
        if not len(clear):
            return Course(), confidence_of(float(np.median(clarities)), SURE_CLARITY)
        medians = ndimage.median_filter(lags[clear], _MEDIAN_BLOCKS, mode="mirror")
        delays, size = np.interp(np.arange(len(lags)), clear, medians), self.block_size
        course = Course(0, 0, polarity, wander=delays, wander_start=size / 2, wander_step=size)
        # Unrelated tracks have a clear block now and then, but not at one lag twice running.
        repeats = np.count_nonzero(np.abs(np.diff(lags[clear])) < SAME_DELAY)
        steady = repeats / max(len(clear) - 1, _LEAST_REPEATS)
        return course, min(confidence_of(float(np.median(clarities[clear])), SURE_CLARITY), steady)


def _accumulated(curves: Iterator[NDArray[np.float32]]) -> tuple[Course, float]:
    peak, clarity = _best(np.asarray(sum(batch.sum(axis=0, dtype=np.float64) for batch in curves)))
    return Course(peak.lag, polarity=1 if peak.height >= 0 else -1), confidence_of(clarity, SURE_CLARITY)


def _best(curve: Values) -> tuple[Peak, float]:
    """The highest peak, and its height in standard deviations of the curve."""
    (peak,) = highest_peaks(curve, 1, SAME_DELAY)
    return peak, abs(peak.height) / (spread_of(curve) + 1e-9)
