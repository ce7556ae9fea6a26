"""What a ratio of powers over a whole track does not show."""

import numpy as np
import pytest
from scipy import signal, stats

from testbed import rooms
from testbed.rooms import RATE
from tests.dsp.bleed.helpers import cleaned, db, during, recorded, voices

# The guest's turns begin after a pause, hard on the host's heels, and under the host.
HOST = [(0.5, 4), (8.2, 11), (13.2, 16), (21, 29)]
GUEST = [(5, 8), (11, 13), (15.5, 18)]
PAUSE = (19, 20.8)
MURMURS = {
    23: -12,
    26: -12,
    29.3: -26,
}  # when, and how far under speech; the last is just after the host ends


@pytest.fixture(scope="module", params=["synthetic", pytest.param("recorded", marks=pytest.mark.recordings)])
def scene(request):
    """The tracks, each one's own voice, and the cleaned tracks."""
    speech = voices(2) if request.param == "synthetic" else rooms.talkers()[:2]
    dry = np.zeros((2, 30 * RATE))
    for track, sound, turns in zip(dry, speech, (HOST, GUEST), strict=True):
        for number, (start, end) in enumerate(turns):
            # A turn starts where a sound does.
            rest = sound[number * RATE :] * 0.05 / sound.std()
            during(track, start, end)[:] = during(rest[np.argmax(abs(rest) > 0.01) :], 0, end - start)
    time = np.arange(round(0.4 * RATE)) / RATE
    phase = 2 * np.pi * (170 * time + 40 * time**2)
    hum = sum(np.sin(n * phase) / n**2 for n in range(1, 6)) * abs(np.sin(5 * np.pi * time))
    for start, level_db in MURMURS.items():
        during(dry[1], start, start + 0.4)[:] = hum / hum.std() * 0.05 * 10 ** (level_db / 20)
    tracks, own = recorded(signal.sosfilt(signal.butter(12, 6000, fs=RATE, output="sos"), dry))
    return tracks, own, cleaned(tracks)


def kept_db(own, after):
    """How much of the voice itself is in the result, whatever else is."""
    return 20 * np.log10((own @ after) / (own @ own))


@pytest.mark.parametrize(("start", "least_db"), [(5, -0.2), (11, -0.5), (15.5, -1.5)])
def test_first_syllables_stay(scene, start, least_db):
    _, own, after = scene
    assert kept_db(during(own[1], start, start + 0.1), during(after[1], start, start + 0.1)) > least_db


# In the recorded scene, the syllable at 26 s has the host's pitch and is as loud as the bleed. It is lost.
@pytest.mark.parametrize(("start", "end"), [(23, 23.4), (26.2, 26.4), (29.3, 29.7)])
def test_a_quiet_mm_hm_stays(scene, start, end):
    _, own, after = scene
    assert kept_db(during(own[1], start, end), during(after[1], start, end)) > -2


def test_a_whisper_under_another_talker_stays():
    dry = np.zeros((2, 12 * RATE))
    during(dry[1], 0.5, 4)[:], during(dry[0], 5, 11)[:] = (
        voices(2)[1][: 7 * RATE // 2],
        voices(2)[0][: 6 * RATE],
    )
    hiss = signal.sosfilt(
        signal.butter(2, (700, 3000), "band", fs=RATE, output="sos"),
        np.random.default_rng(0).normal(size=RATE),
    )
    during(dry[1], 8, 9)[:] = hiss / hiss.std() * 0.05 * 10 ** (-12 / 20)
    tracks, own = recorded(dry)
    assert kept_db(during(own[1], 8, 9), during(cleaned(tracks)[1], 8, 9)) > -2


def test_the_background_does_not_pump(scene):
    *_, after = scene
    stretches = [during(after[1], *span) for span in ((0.5, 4.5), (8.8, 10.5), PAUSE, (27, 29))]
    levels = [db(part, stretches[2]) for x in stretches for part in np.array_split(x, len(x) // (RATE // 5))]
    assert np.abs(levels).max() < 2


def test_the_background_does_not_swell_with_the_talker(scene):
    """The voices end at 6 kHz, so above 7.5 kHz there is only noise."""
    *_, after = scene
    top = signal.sosfilt(signal.butter(12, 7500, "high", fs=RATE, output="sos"), after[1])
    assert abs(db(during(top, 5, 8), during(top, *PAUSE))) < 1.5


@pytest.mark.parametrize("span", [(0.5, 4.5), PAUSE])
def test_there_is_no_musical_noise(scene, span):
    """Stray tones raise the kurtosis of a spectrogram's powers (Uemura and others, 2008)."""
    tracks, _, after = scene

    def kurtosis(x):
        powers = abs(signal.stft(x, nperseg=512, boundary=None, padded=False)[2][4:-4]) ** 2
        return (
            stats.moment(powers, 4, axis=None, center=0) / stats.moment(powers, 2, axis=None, center=0) ** 2
        )

    assert kurtosis(during(after[1], *span)) < 2 * kurtosis(during(tracks[1], *PAUSE))
