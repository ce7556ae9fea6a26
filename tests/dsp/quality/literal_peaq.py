"""PEAQ's model output variables, a frame at a time and with every array kept, as the formulas read."""

import numpy as np

Z, FRAME_RATE, BIN = 109, 48_000 / 1024, 48_000 / 2048
K = np.arange(Z)

_low = 7 * np.arcsinh(80 / 650) + K / 4
_high = np.minimum(_low + 1 / 4, 7 * np.arcsinh(18_000 / 650))
LOW, CENTRE, HIGH = (650 * np.sinh(z / 7) for z in (_low, (_low + _high) / 2, _high))
NOISE = 10 ** (0.1456 * (CENTRE / 1000) ** -0.8)

_hz = np.arange(1025) * BIN
OVERLAP = (
    np.maximum(np.minimum(HIGH[:, None], _hz + BIN / 2) - np.maximum(LOW[:, None], _hz - BIN / 2), 0) / BIN
)
_khz = _hz[1:] / 1000
EAR = np.r_[
    0, 10 ** ((-2.184 * _khz**-0.8 + 6.5 * np.exp(-0.6 * (_khz - 3.3) ** 2) - 0.001 * _khz**3.6) / 10)
]


def group(spectra):
    return np.maximum(spectra * EAR @ OVERLAP.T, 1e-12)


def spread(pitch):
    bark = (K[None, :] - K[:, None]) / 4
    upward = (-24 - 230 / CENTRE + 2 * np.log10(pitch))[:, None]
    gains = 10 ** (np.where(bark < 0, 27, upward) * bark / 10)
    gains /= gains.sum(axis=1, keepdims=True)
    return np.sum((pitch[:, None] * gains) ** 0.4, axis=0) ** 2.5


def smooth(x, slowest=0.050):
    a = np.exp(-1 / (FRAME_RATE * (0.008 + 100 / CENTRE * (slowest - 0.008))))
    y = np.zeros((len(x) + 1, Z))
    for n in range(len(x)):
        y[n + 1] = a * y[n] + (1 - a) * x[n]
    return y[1:]


class Heard:
    """One channel of one signal."""

    def __init__(self, x):
        padded = np.pad(x * 32768.0, (0, 2048))
        self.frames = np.array([padded[n * 1024 :][:2048] for n in range((len(x) - 2048) // 1024 + 2)])
        window = (1 - np.cos(2 * np.pi * np.arange(2048) / 2047)) / 2
        gain = 10 ** (92 / 20) / (0.84971762641205 * 32768 * 2047 / 4)
        self.power = abs(np.fft.rfft(gain * window * self.frames)) ** 2
        unsmeared = np.array([spread(pitch) for pitch in group(self.power) + NOISE]) / spread(np.ones(Z))
        self.excitation = np.maximum(unsmeared, smooth(unsmeared, 0.030))
        self.envelope = smooth(unsmeared**0.3)
        change = FRAME_RATE * abs(np.diff(unsmeared**0.3, axis=0, prepend=0))
        self.modulation = smooth(change) / (1 + self.envelope / 0.3)
        quiet = 10 ** (0.364 * (CENTRE / 1000) ** -0.8)
        s = 10 ** ((-2 - 2.05 * np.arctan(CENTRE / 4000) - 0.75 * np.arctan((CENTRE / 1600) ** 2)) / 10)
        sones = 1.07664 * (quiet / (1e4 * s)) ** 0.23 * ((1 - s + s * self.excitation / quiet) ** 0.23 - 1)
        self.loudness = 24 / Z * np.maximum(sones, 0).sum(axis=1)


def adapt(reference, test):
    level = (np.sqrt(smooth(reference) * smooth(test)).sum(1) / smooth(test).sum(1))[:, None] ** 2
    reference, test = reference / np.maximum(level, 1), test * np.minimum(level, 1)
    ratio = smooth(test * reference) / smooth(reference**2)
    return [
        pattern * smooth(np.stack([gain[:, max(k - 3, 0) : k + 5].mean(axis=1) for k in K], axis=1))
        for pattern, gain in ((reference, np.minimum(ratio, 1)), (test, np.minimum(1 / ratio, 1)))
    ]


def bandwidths(reference, test):
    floor = test[921:1024].max()
    wide = max((i + 1 for i in range(921) if reference[i] > 10 * floor), default=0)
    return wide, max((i + 1 for i in range(wide) if test[i] >= 10**0.5 * floor), default=0)


def harmonic_structure(reference, test):
    if not (reference.any() and test.any()) or np.array_equal(reference, test):
        return 0
    d = np.r_[0, np.log(test[1:511] / reference[1:511])]
    c = np.array([d[:256] @ d[lag:][:256] / np.linalg.norm(d[lag:][:256]) for lag in range(256)])
    c /= np.linalg.norm(d[:256])
    window = np.sqrt(8 / 3) * (1 - np.cos(2 * np.pi * np.arange(256) / 255)) / (2 * 256)
    y = abs(np.fft.rfft((c - c.mean()) * window)) ** 2
    return max((y[m] for m in range(1, 129) if y[m] > y[m - 1]), default=0)


def detection(reference, test):
    first, second = 10 * np.log10(reference.excitation), 10 * np.log10(test.excitation)
    level, error = 0.3 * np.maximum(first, second) + 0.7 * second, first - second
    curve = np.polyval([9.01033e-11, 5.05622e-6, -0.00102438, 0.0550197, -0.198719], level)
    step = np.where(level > 0, 5.95072 * (6.39468 / abs(level)) ** 1.71332 + curve, 1e30)
    return 1 - 0.5 ** ((error / step) ** np.where(error > 0, 4, 6)), abs(np.trunc(error)) / step


def one_channel(reference, test, sounding, audible, energetic):
    settled = sounding[sounding >= 24]
    widths = np.array([bandwidths(reference.power[n], test.power[n]) for n in sounding])
    widths = widths[widths[:, 0] > 346].mean(axis=0)
    mask = reference.excitation * 10 ** (-np.where(K <= 48, 3, K / 16) / 10)
    ratio = (group((np.sqrt(reference.power) - np.sqrt(test.power)) ** 2) / mask)[sounding]
    x = test.modulation - reference.modulation
    d1 = 100 * np.mean(abs(x) / (1 + reference.modulation), axis=1)[settled]
    d2 = 100 * np.mean(np.where(x >= 0, 1, 0.1) * abs(x) / (0.01 + reference.modulation), axis=1)[settled]
    weights = np.sum(reference.envelope / (reference.envelope + 100 * NOISE**0.3), axis=1)[settled]
    a_r, a_t = adapt(reference.excitation, test.excitation)
    s_r, s_t = 0.15 * reference.modulation + 0.5, 0.15 * test.modulation + 0.5
    excess = np.maximum(s_t * a_t - s_r * a_r, 0) / (NOISE + s_r * a_r * np.exp(-1.5 * (a_t - a_r) / a_r))
    loudness = 24 * np.mean((NOISE / s_t) ** 0.23 * ((1 + excess) ** 0.23 - 1), axis=1)
    structure = [harmonic_structure(reference.power[n], test.power[n]) for n in sounding if energetic[n]]
    return {
        "BandwidthRefB": widths[0],
        "BandwidthTestB": widths[1],
        "TotalNMRB": 10 * np.log10(ratio.mean()),
        "RelDistFramesB": np.mean(ratio.max(axis=1) > 10**0.15),
        "WinModDiff1B": np.sqrt(np.mean(np.convolve(np.sqrt(d1), np.ones(4) / 4, "valid") ** 4)),
        "AvgModDiff1B": np.average(d1, weights=weights),
        "AvgModDiff2B": np.average(d2, weights=weights),
        "RmsNoiseLoudB": np.sqrt(np.mean(loudness[settled[settled >= audible + 3]] ** 2)),
        "EHSB": 1000 * np.mean(structure),
    }


def model_outputs(reference, test):
    """From two arrays shaped (channels, frames)."""
    pairs = [(Heard(r), Heard(t)) for r, t in zip(reference, test, strict=True)]
    active = [
        n
        for r, _ in pairs
        for n, frame in enumerate(r.frames)
        if np.convolve(abs(frame[1:]), np.ones(5), "valid").max() >= 200
    ]
    sounding = np.arange(min(active), max(active) + 1)
    audible = np.any([(r.loudness > 0.1) & (t.loudness > 0.1) for r, t in pairs], axis=0).argmax()
    energetic = np.any(
        [np.sum(x.frames[:, 1024:] ** 2, axis=1) >= 8000 for pair in pairs for x in pair], axis=0
    )
    channels = [one_channel(r, t, sounding, audible, energetic) for r, t in pairs]
    outputs = {name: np.mean([channel[name] for channel in channels]) for name in channels[0]}

    p, q = np.max([detection(r, t) for r, t in pairs], axis=0)[:, sounding]
    heard, filtered = 1 - np.prod(1 - p, axis=1), [0]
    for probability in heard:
        filtered.append(0.9 * filtered[-1] + 0.1 * probability)
    steps = q.sum(axis=1)[heard > 0.5]
    outputs["MFPDB"] = max(filtered)
    outputs["ADBB"] = 0 if not len(steps) else np.log10(steps.mean()) if steps.any() else -0.5
    return outputs
