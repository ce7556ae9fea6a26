import os
import subprocess
import sys

import numpy as np
import pytest

from dsp.compiled.lanes import LANES, MOST_LANES
from dsp.spectra.fourier import Fourier, forward, impose_magnitudes, inverse, spectrum_width
from tests.dsp.mixing.helpers import noise
from tests.media import null_db

SIZES = [1 << power for power in range(7, 18)]


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("padding", [1, 2])
def test_forward_is_numpys_transform(size, padding):
    samples, window = noise(2, size)
    window = window[: size // padding]
    spectrum = np.zeros((2, spectrum_width(size)), np.float32)
    fourier = Fourier.of_size(size)
    for _ in range(2):  # the second call finds used scratch space
        forward(fourier, samples, window, spectrum)

    expected = np.fft.rfft(samples[: len(window)].astype(float) * window, size)
    assert null_db(expected, (spectrum[0] + 1j * spectrum[1])[: len(expected)]) > 125
    assert not spectrum[:, len(expected) :].any()


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("padding", [1, 2])
def test_inverse_is_numpys_inverse(size, padding):
    samples, window = noise(2, size)
    window = window[: size // padding]
    bins = np.fft.rfft(samples.astype(float))
    spectrum = np.zeros((2, spectrum_width(size)), np.float32)
    spectrum[:, : len(bins)] = bins.real, bins.imag
    frame = np.zeros_like(window)

    inverse(Fourier.of_size(size), spectrum, window, frame)

    assert null_db(samples[: len(window)] * window, frame) > 125


@pytest.mark.parametrize("size", SIZES)
@pytest.mark.parametrize("level", [1, 0], ids=["noise", "silence"])
def test_imposed_magnitudes_keep_the_phases(size, level):
    samples, analysis, synthesis = noise(3, size)
    magnitudes = np.abs(noise(1, spectrum_width(size))[0])
    frame = np.zeros_like(synthesis)

    impose_magnitudes(Fourier.of_size(size), level * samples, analysis, magnitudes, synthesis, frame)

    phases = np.angle(np.fft.rfft(level * samples.astype(float) * analysis) + 1e-30)
    expected = np.fft.irfft(magnitudes[: len(phases)] * np.exp(1j * phases)) * synthesis
    assert null_db(expected, frame) > 100


@pytest.mark.parametrize("size", [0, 64, 192])
def test_a_size_that_the_kernels_cannot_take_is_refused(size):
    with pytest.raises(ValueError, match=f"not {size}"):
        Fourier.of_size(size)


@pytest.mark.skipif(LANES < MOST_LANES, reason="the tests above have run on the narrower vectors")
def test_all_that_holds_on_a_processor_with_narrower_vectors():
    older = os.environ | {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma"}
    tests = subprocess.run(
        [sys.executable, "-m", "pytest", __file__], env=older, capture_output=True, text=True
    )
    assert tests.returncode == 0, tests.stdout
    assert "1 skipped" in tests.stdout
