"""A passage from one signal to another that has the same short-time magnitudes but other phases.

A cut would click, and a cross-fade would dip wherever the two are opposed. So each bin is turned from
one phase to the other. `magnitude` joins its stretches this way; see docs/methods.md.
"""

import numpy as np

from dsp.spectra.fourier import Samples
from dsp.spectra.stft import Spectra, Stft

_REFITS = 3


def joined(ending: Samples, beginning: Samples, stft: Stft) -> Samples:
    """A signal that starts as `ending` and ends as `beginning`. Both are a whole number of hops long."""
    old, new = stft.analyze(np.stack([ending, beginning]))
    overlap = stft.size // stft.hop
    progress = np.pad(np.linspace(0, 1, len(old) - 2 * (overlap - 1), dtype=np.float32), overlap - 1, "edge")
    progress = progress[:, np.newaxis]

    # Fade between the two once they are in phase, while each bin turns slowly from one phase to the other.
    offset = np.angle((new * old.conj() * (progress * (1 - progress))).sum(axis=0))
    faded = (1 - progress) * old + progress * new * np.exp(-1j * offset)
    spectra = faded * (np.cos(progress * offset) + 1j * np.sin(progress * offset))

    def synthesized(spectra: Spectra) -> Samples:
        spectra[:overlap], spectra[-overlap:] = old[:overlap], new[-overlap:]
        samples, edge = stft.synthesize(spectra), stft.size - stft.hop
        samples[:edge], samples[-edge:] = ending[:edge], beginning[-edge:]
        return samples

    # In noise no one offset holds for long, and the fade loses level. Griffin and Lim's step restores it.
    magnitudes = (1 - progress) * abs(old) + progress * abs(new)
    for _ in range(_REFITS):
        spectra = stft.analyze(synthesized(spectra)[np.newaxis])[0]
        spectra *= magnitudes / np.maximum(abs(spectra), 1e-20)
    return synthesized(spectra)
