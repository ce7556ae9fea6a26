"""The papers' methods as they are written: float64, one frame at a time, the whole signal at once."""

import numpy as np
from numpy.fft import irfft, rfft


def magnitude_mix(tracks, size, look_ahead, iterations, blind):
    """Gnann and Spiertz. Every row of the buffer is kept, and its sums are taken afresh."""
    hop, a, b = size // 4, 0.54, -0.46
    scale = 2 * np.sqrt(hop) / np.sqrt((4 * a**2 + 2 * b**2) * size)
    window = scale * (a + b * np.cos(2 * np.pi * np.arange(size) / size))  # equation 8
    padded = np.pad(np.array(tracks, float), ((0, 0), (2 * size, 2 * size + look_ahead * hop)))

    def buffer_sum(rows, index):  # equation 14
        total = np.zeros(3 * size)
        for other in range(max(index - 3, 0), min(index + 4, len(rows))):
            total[size + (other - index) * hop :][:size] += rows[other]
        return total[size : 2 * size]

    rows, magnitudes = [], []
    for at in range(0, padded.shape[1] - size, hop):
        spectra = rfft(padded[:, at : at + size] * window)
        magnitudes.append(abs(spectra).sum(axis=0))  # equation 13
        start = spectra.sum(axis=0)
        # Not in the paper: a bin that cancels starts with the phase of the first of two equal inputs.
        cancelled = abs(start) < 0.01 * magnitudes[-1]
        start[cancelled] = (magnitudes[-1] * np.exp(1j * np.angle(spectra[0])))[cancelled]
        rows.append(np.zeros(size) if blind else irfft(start) * window)
        for _ in range(iterations):
            for index in reversed(range(len(rows))[-look_ahead - 1 :]):
                compensation = window / buffer_sum([window**2] * len(rows), index)  # equation 15
                phase = np.angle(rfft(buffer_sum(rows, index) * compensation))
                rows[index] = irfft(magnitudes[index] * np.exp(1j * phase)) * window
    return _overlap_add(rows, hop)[2 * size :][: len(tracks[0])]


def active_mix(tracks, rate, size=256, time_constant_ms=30):
    """Adami, Habets and Herre, equation 7."""
    spectra = np.array([_analyze(track, size) for track in tracks])
    factor = _factor(time_constant_ms, size, rate)
    wanted = sum(_average(abs(spectrum) ** 2, factor) for spectrum in spectra)
    obtained = _average(abs(spectra.sum(axis=0)) ** 2, factor)
    return _synthesize(spectra.sum(axis=0) * np.sqrt(wanted / obtained), size)[: len(tracks[0])]


def coherence_mix(
    tracks,
    rate,
    size=256,
    time_constant_ms=30,
    filter_time_constant_ms=100,
    decision_weight=0.95,
    phase_align=True,
):
    """Adami, Habets and Herre, section 4."""
    fast, slow = _factor(time_constant_ms, size, rate), _factor(filter_time_constant_ms, size, rate)
    x1 = _analyze(tracks[0], size)
    for x2 in (_analyze(track, size) for track in tracks[1:]):
        w = _average(x2 * x1.conj(), slow) / _average(abs(x1) ** 2, slow)  # equation 14
        coherent = _average(abs(w * x1) ** 2, fast)
        gain, last_ratio = np.zeros(x2.shape), 0
        for m in range(len(x2)):
            excess = np.maximum(abs(x2[m]) ** 2 / coherent[m] - 1, 0)
            ratio = decision_weight * last_ratio + (1 - decision_weight) * excess  # equation 13
            gain[m] = ratio / (1 + ratio)  # equation 12
            last_ratio = abs(gain[m] * x2[m]) ** 2 / coherent[m]
        u = gain * x2 * (np.exp(-1j * np.angle(w)) if phase_align else 1)  # equations 9 and 17
        first, second, kept = (_average(abs(x) ** 2, fast) for x in (x1, x2, u))
        mix = np.sqrt(np.maximum(1 + second / first - kept / first, 0)) * x1 + u  # equations 16 and 3
        x1 = np.where(first < 1e-4 * second, x1 + x2, mix)  # not in the paper: a silent reference
    return _synthesize(x1, size)[: len(tracks[0])]


def _sine(size):
    return np.sin(np.pi * (np.arange(size) + 0.5) / size)


def _analyze(track, size):
    padded = np.pad(np.array(track, float), (size // 2, size))
    starts = range(0, len(padded) - size, size // 2)
    return np.array([rfft(padded[at : at + size] * _sine(size), 2 * size) for at in starts])


def _synthesize(spectra, size):
    return _overlap_add(irfft(spectra)[:, :size] * _sine(size), size // 2)[size // 2 :]


def _overlap_add(rows, hop):
    total = np.zeros(len(rows) * hop + len(rows[0]))
    for index, row in enumerate(rows):
        total[index * hop :][: len(row)] += row
    return total


def _factor(time_constant_ms, size, rate):
    return 1 - np.exp(-(size / 2 / rate) / (time_constant_ms / 1000))


def _average(values, factor):  # equation 18
    averages, last = np.zeros_like(values), 0
    for m, value in enumerate(values):
        averages[m] = last = factor * value + (1 - factor) * last
    return averages
