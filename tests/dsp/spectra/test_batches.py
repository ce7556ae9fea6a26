import numpy as np
import pytest

from dsp.spectra.batches import correlations, spectra_at, spectra_of
from tests.dsp.mixing.helpers import noise
from tests.media import null_db


@pytest.mark.parametrize("size", [16, 256, 301])
def test_spectra_of_any_size_are_numpys(size):
    samples, window = noise(2, 1000)
    starts, window = np.array([0, 7, 1000 - size]), window[:size]

    spectra = spectra_at(samples, starts, window, size)

    expected = np.fft.rfft([samples[start : start + size].astype(float) * window for start in starts])
    assert null_db(expected, (spectra[:, 0] + 1j * spectra[:, 1])[:, : size // 2 + 1]) > 120


def test_correlations_are_the_sums_of_products():
    first, second = noise(6, 256).reshape(2, 3, 256)

    curves = correlations(spectra_of(first, 256, columns=range(20, 220)), spectra_of(second, 256), 256, 40)

    expected = [np.correlate(b.astype(float), a[20:220])[:40] for a, b in zip(first, second, strict=True)]
    assert null_db(np.array(expected), curves) > 120
