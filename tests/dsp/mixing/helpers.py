import numpy as np

from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from dsp.mixing.routing import Routing

RATE = 48_000


def noise(*shape, seed=0):
    return np.random.default_rng(seed).normal(0, 0.1, shape).astype(np.float32)


def mix_of(method, tracks, *, matrix=None, rate=RATE, reference=None):
    """The signal that mixes these mono tracks, by default into one channel at unity gain."""
    matrix = np.array([[1] * len(tracks)] if matrix is None else matrix, np.float32)
    members = tuple((index,) for index in range(len(tracks)))
    return method.mix(Routing(ArraySignal(np.array(tracks), rate), matrix, members, reference), Context())


def mixed(method, tracks, **routing):
    """The samples of `mix_of`, without a channel axis if there is one channel."""
    signal = mix_of(method, tracks, **routing)
    samples = signal.read(0, signal.frames)
    return samples[0] if signal.channels == 1 else samples
