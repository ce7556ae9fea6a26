"""Takes the far end of a call out of a microphone that hears it from a loudspeaker or headphones.

The call's own track is a clean reference, so most of its echo can be subtracted. What is left, as of a
loudspeaker that distorts, is masked. Each stretch learns the path anew, and its delay too.
"""

import numpy as np
import soxr
from numpy.typing import NDArray
from scipy import fft, ndimage

from dsp.bleed.cancelling import subtracted
from dsp.bleed.cleaned import Cleaned, Joined
from dsp.bleed.grid import TINY, Grid
from dsp.bleed.hearing import LATEST_SECONDS
from dsp.compiled.kernels import kernel
from dsp.core.context import Context
from dsp.core.signals import Block, Signal
from dsp.spectra.stft import Stft

_STRETCH_FRAMES, _MARGIN_FRAMES = 1000, 100
_TIMING_RATE, _CLEAR_PEAK = 4000, 8  # in standard deviations; chance stays under 5
_TAPS, _TAP_DECAY = 10, 0.65
_BLOCK_FRAMES, _BLOCK_BINS = 16, 101
_UNSTEADY = 100  # of a real path's power, at least one part in this many holds from block to block
_BAND_HZ = 125
_VOICE_HZ = (100, 4000)
_UPDATES = 6
_OVER_ECHO = (20, 3)  # how many times the predicted rest is taken out: with the near voice silent, and not
_NEAR_VOICE = (0.1, 0.3)  # the mean log excess over that prediction at which it is silent, and not


def without_echo(mic: Signal, call: Signal, delay_seconds: float, context: Context) -> Cleaned:
    """`mic` has one channel. The result has no turns."""
    window = Grid.at(mic.rate).stft.window
    stft = Stft(window, len(window) // 4)
    frames, joined = stft.frames_touching(0, mic.frames), Joined(mic, stft.size - stft.hop, context)
    length = -(-len(frames) // -(-len(frames) // _STRETCH_FRAMES))

    def work(first: int) -> tuple[Block, NDArray[np.float64]]:
        start, stop = max(first - _MARGIN_FRAMES, 0), first + length + _MARGIN_FRAMES
        return _stretch(
            mic, call, delay_seconds, stft, frames[start:stop], slice(first - start, first - start + length)
        )

    powers = np.zeros(3)
    for samples, each in context.map(work, range(0, len(frames), length)):
        joined.add(samples)
        powers += each
    own, before, after = powers.tolist()
    return Cleaned(joined.spool, own, before, after, [])


def _stretch(
    mic: Signal, call: Signal, usual_seconds: float, stft: Stft, frames: range, inner: slice
) -> tuple[Block, NDArray[np.float64]]:
    """The samples of the `inner` frames, and the power of their own sound and the echo before and after."""
    start, stop = stft.samples_under(frames)
    near = mic.read(start, stop)[0]
    # Half a hop early, since the strongest arrival need not be the first.
    delay = _delay(near, call.read(start, stop).sum(axis=0), mic.rate, usual_seconds) - stft.hop // 2
    far = call.read(start - delay, stop - delay).sum(axis=0)
    scales = [max(float(np.abs(each).max()), 1e-30) for each in (near, far)]
    heard, sent = stft.analyze(np.array([near / scales[0], far / scales[1]]))
    left, doubt = _subtracted(heard, sent)
    echo, power, nearby = _nearby(heard - left), np.abs(left) ** 2, _nearby(left)
    noise = 2 * np.quantile(nearby[:: len(nearby) // 128 + 1], 0.1, axis=0).astype(np.float32)
    rest, voice = _rest(power, doubt, echo, noise, stft.bin_hz(mic.rate))
    over = np.interp(voice, [0, 1], _OVER_ECHO).astype(np.float32)[:, None]
    # The mask stops at the noise, so that the background stays as it is.
    gains = np.maximum(1 - over * rest / nearby, np.sqrt(np.minimum(noise / nearby, 1)))
    rest = power * np.minimum(rest / nearby, 1)
    # Where the near voice sounds, the filter's own error passes with it.
    wrong = gains**2 * np.maximum(rest, np.minimum(doubt, power)) + (1 - gains) ** 2 * (power - rest)
    parts = power - rest, np.abs(heard - left) ** 2 + rest, wrong
    powers = np.array([part[inner].sum(dtype=float) for part in parts]) * scales[0] ** 2 / 2
    return stft.synthesize((left * gains)[inner]) * np.float32(scales[0]), powers


def _delay(near: Block, far: Block, rate: int, usual_seconds: float) -> int:
    """In samples, by GCC-PHAT. Where the echo is too faint to be timed, the usual one."""
    pair = soxr.resample(np.column_stack([near, far]), rate, _TIMING_RATE, "LQ").T.astype(float)
    reach = round(2 * LATEST_SECONDS * _TIMING_RATE)
    first, second = fft.rfft(pair, size := 2 * fft.next_fast_len(pair.shape[1] // 2 + reach, real=True))
    cross = first * second.conj()
    peaks = np.abs(np.roll(fft.irfft(cross / (np.abs(cross) + 1e-100), size), reach)[: 2 * reach])
    clear = peaks.max() > _CLEAR_PEAK * np.sqrt(np.mean(peaks**2))
    return round(rate * ((int(peaks.argmax()) - reach) / _TIMING_RATE if clear else usual_seconds))


def _subtracted(
    heard: NDArray[np.complex64], sent: NDArray[np.complex64]
) -> tuple[NDArray[np.complex64], Block]:
    """What the filter cannot explain, and the power of its own error."""
    mine, theirs = _nearby(heard), _nearby(sent)
    # The near voice only ever adds, so the path's gain is at most a low quantile where the far one is strong.
    strong = np.argpartition(theirs.T[:, ::2], -(count := len(theirs) // 8 + 1), axis=1)[:, -count:]
    ratios = np.take_along_axis((mine[::2] / theirs[::2]).T, strong, axis=1)
    bound = ndimage.median_filter(np.quantile(ratios, 0.3, axis=1), 9)
    # Where it never pauses that is far too much, so the phase must hold from one block to the next as well.
    starts, total = np.arange(0, len(heard), _BLOCK_FRAMES), mine + bound * theirs
    blocks = (
        np.add.reduceat(each / total, starts) for each in (heard * sent.conj() * bound**0.5, bound * theirs)
    )
    held, most = (
        ndimage.uniform_filter1d((each[1:] * each[:-1].conj()).real.sum(axis=0), _BLOCK_BINS)
        for each in blocks
    )
    # The square leaves next to nothing of what holds by chance.
    gain = bound * np.clip(_UNSTEADY * held / (most.clip(0) + TINY), 0, 1) ** 2
    prior = np.outer(_TAP_DECAY ** np.arange(_TAPS), gain).astype(np.float32)
    near, far = (np.stack([each.real, each.imag], axis=1) for each in (heard, sent))
    rest = mine / 2
    # What the first round leaves tells the second where the near voice is.
    for _ in range(2):
        planar, doubt = subtracted(near, far, rest, prior)
        rest = 2 * _nearby(left := planar[:, 0] + 1j * planar[:, 1])
    return left, doubt


def _rest(power: Block, doubt: Block, echo: Block, noise: Block, bin_hz: float) -> tuple[Block, Block]:
    """The power of the echo that the subtraction left, and by frame how surely the near voice sounds.

    It is a weighted sum of the filter's doubt, the echo, and the echo's mean over frequency, as distortion
    spreads it. The weights are fitted as in `leakage`, in the frames that they explain best.
    """
    terms = [doubt, echo, np.broadcast_to(echo.mean(axis=1, keepdims=True), echo.shape)]
    width = max(round(_BAND_HZ / bin_hz), 1)
    edges = np.arange(0, power.shape[1] - 1, width)
    wanted, floor, *summed = (np.add.reduceat(each, edges, axis=-1) for each in (power, noise, *terms))
    given, voiced = np.array(summed), slice(*(round(hz / _BAND_HZ) for hz in _VOICE_HZ))
    weights = np.median(wanted, axis=0) / given.mean(axis=1) / len(terms)
    for _ in range(_UPDATES):
        expected = np.einsum("jb,jfb->fb", weights, given) + floor
        excess = wanted / expected
        evidence = ndimage.uniform_filter1d(np.log(np.clip(excess[:, voiced] / 2.5, 1, 8)).mean(axis=1), 5)
        trust = np.exp((np.quantile(evidence, 0.1) - evidence) / _NEAR_VOICE[0])[:, None] / expected
        more, less = (
            ndimage.uniform_filter1d(weights * np.einsum("jfb,fb->jb", given, each), 3, axis=1).clip(TINY)
            for each in (trust * np.minimum(excess, 4), trust)
        )
        weights = np.minimum(weights * more / less, 1)  # more would be the near voice
    by_bin = weights[:, np.minimum(np.arange(power.shape[1]) // width, len(edges) - 1)]
    voice = ndimage.maximum_filter1d(np.interp(evidence, _NEAR_VOICE, [0, 1]), 7)
    rest = np.asarray(sum(each * term for each, term in zip(by_bin, terms, strict=True)))
    return rest, ndimage.uniform_filter1d(voice, 5).astype(np.float32)


@kernel
def _nearby(spectra: NDArray[np.complex64]) -> Block:
    """The mean power of each bin and the eight around it."""
    frames, bins = spectra.shape
    means, row = np.full((frames + 2, bins), TINY, np.float32), np.zeros(bins + 2, np.float32)
    for frame in range(frames):
        for k in range(bins):
            row[k + 1] = (spectra[frame, k].real ** 2 + spectra[frame, k].imag ** 2) / np.float32(9)
        for near in range(frame, frame + 3):
            for k in range(bins):
                means[near, k] += row[k] + row[k + 1] + row[k + 2]
    return means[1:-1]
