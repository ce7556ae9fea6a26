"""The basic model of PEAQ (ITU-R BS.1387). Where the standard can be read in two ways, this follows GstPEAQ.

Audio passes through `frames`, `ear`, `patterns`, `variables` and `network`, in that order. All of it is
float64: the rounding noise of a float32 FFT is louder than the empty top of a clean recording's spectrum,
which sets the bandwidth thresholds.
"""

from dsp.quality.peaq.grading import Grade, check_length, grade
from dsp.quality.peaq.scales import RATE

__all__ = ["RATE", "Grade", "check_length", "grade"]
