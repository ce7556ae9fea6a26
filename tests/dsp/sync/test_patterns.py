import numpy as np
from scipy import ndimage

from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from dsp.sync.patterns import BINS, agreement, chance_and_most, clarity_of, pattern_of
from testbed.rooms import RATE
from tests.dsp.sync.scenes import voice
from tests.sounds import noisy


def bits(cells):
    """Shaped (frames, halves, bins of a half)."""
    return (cells[:, :, None] >> np.arange(BINS // 2, dtype=np.uint64)).astype(int) & 1


def pattern(sound, rate=RATE):
    return pattern_of(0, ArraySignal(sound, rate), Context())


def test_the_pattern_is_what_its_description_says():
    sound = noisy(voice(4, 1)[::2], 1e-3)
    frames = np.lib.stride_tricks.sliding_window_view(np.pad(sound, 128), 256)[::80]
    power = np.abs(np.fft.rfft(frames * np.hanning(257)[:-1]))[:, 4 : 4 + BINS] ** 2
    level = np.log(power + 3 * np.quantile(power[::2], 0.3, axis=0) + 1e-6 * power.mean())
    rises = np.array([level[t] - level[t - 19 : t - 2].max(axis=0) for t in range(30, 390)]).clip(0)
    expected = rises - ndimage.uniform_filter1d(rises, 9, axis=1, mode="mirror") > 0.45
    found = bits(pattern(sound, 8000).cells).reshape(-1, BINS)[30:390]
    assert np.count_nonzero(found != expected) < 0.01 * np.count_nonzero(expected)


def test_agreement_is_the_overlap_less_that_of_two_bins_away():
    a, b = (pattern(voice(4, seed)).cells for seed in (1, 2))
    x, y = bits(a), bits(b)
    beside = (x[..., 2:] * y[..., :-2]).sum() + (x[..., :-2] * y[..., 2:]).sum()
    assert agreement(a.ravel(), b.ravel()) == (x * y).sum() - beside / 2


def test_the_right_moment_stands_far_above_all_others():
    sound = voice(30, 1)
    whole, probe = (pattern(noisy(x, 0.05, seed)).cells for seed, x in enumerate([sound, sound[10 * RATE :]]))
    pairs = [(probe[:300], whole[at : at + 300]) for at in range(2700)]
    clarities = np.array(
        [clarity_of(agreement(x.ravel(), y.ravel()), chance_and_most(x, y)[0]) for x, y in pairs]
    )
    assert clarities.argmax() == 1000
    assert clarities[1000] > 2 * np.delete(clarities, range(990, 1011)).max()


def test_level_does_not_matter_and_silence_has_no_pattern():
    sound = noisy(voice(4, 1), 1e-3)
    assert np.mean(bits(pattern(sound).cells) != bits(pattern(1e-4 * sound).cells)) < 1e-4
    silence = pattern(0 * sound)
    assert [silence.cells.any(), silence.sounding.any(), len(silence.landmarks)] == [False, False, 0]
