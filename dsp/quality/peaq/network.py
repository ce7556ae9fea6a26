"""The standard's neural network, from the model output variables to a grade."""

from collections.abc import Mapping

import numpy as np

from dsp.quality.peaq.scales import Values

# The range that is scaled to 0..1, then the weights into the three hidden nodes.
_INPUTS = {
    "BandwidthRefB": (393.916656, 921, -0.502657, 0.436333, 1.219602),
    "BandwidthTestB": (361.965332, 881.131226, 4.307481, 3.246017, 1.123743),
    "TotalNMRB": (-24.045116, 16.212030, 4.984241, -2.211189, -0.192096),
    "WinModDiff1B": (1.110661, 107.137772, 0.051056, -1.762424, 4.331315),
    "ADBB": (-0.206623, 2.886017, 2.321580, 1.789971, -0.754560),
    "EHSB": (0.074318, 13.933351, -5.303901, -3.452257, -10.814982),
    "AvgModDiff1B": (1.113683, 63.257874, 2.730991, -6.111805, 1.519223),
    "AvgModDiff2B": (0.950345, 1145.018555, 0.624950, -1.331523, -5.955151),
    "RmsNoiseLoudB": (0.029985, 14.819740, 3.102889, 0.871260, -5.922878),
    "MFPDB": (0.000101, 1, -1.051468, -0.939882, -0.142913),
    "RelDistFramesB": (0, 1, -1.804679, -0.503610, -0.620456),
}
_HIDDEN_BIASES = np.array([-2.518254, 0.654841, -2.207228])
_OUTPUT_WEIGHTS = np.array([-3.817048, 4.107138, 4.629582])
_OUTPUT_BIAS = -0.307594

WORST_GRADE, BEST_GRADE = -3.98, 0.22


def distortion_index(movs: Mapping[str, float]) -> float:
    hidden = _HIDDEN_BIASES.copy()
    for name, (low, high, *weights) in _INPUTS.items():
        hidden += np.array(weights) * (movs[name] - low) / (high - low)
    return float(_OUTPUT_BIAS + _OUTPUT_WEIGHTS @ _sigmoid(hidden))


def difference_grade(index: float) -> float:
    return float(WORST_GRADE + (BEST_GRADE - WORST_GRADE) * _sigmoid(np.array(index)))


def _sigmoid(x: Values) -> Values:
    return np.asarray((1 + np.tanh(x / 2)) / 2)
