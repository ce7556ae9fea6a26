"""Draws the README's picture from the synthesised example: python -m benchmarks.before_after"""

import io
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from PIL import Image

import dsp
from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from dsp.media.tracks import Track
from dsp.views.examples.band import microphones
from dsp.views.preview import RATE
from dsp.views.ranges import RangeOptions
from dsp.views.spectrogram import SpectrogramOptions, spectrogram
from dsp.views.spectrum import spectrum

_PATH = Path(__file__).parents[1] / "docs/figures/before-after.png"
_PICTURE = SpectrogramOptions(end_seconds=5, width=640, height=300, high_hz=8000, gain_db=-4)
_PAPER, _SOFT = "#11141f", "#a3a9bd"
_PANELS = {
    "sum": ("Two microphones, simply added", "#ffb054"),
    "auto": ("The same two, by uncomb", "#3ddbc0"),
}


def main() -> None:
    tracks = list(microphones().values())
    # Both hear the same, so the mix should be the nearer one alone, only louder.
    alone = spectrum(Track("near", ArraySignal(2 * tracks[0], RATE), None), RangeOptions(), Context())
    figure = Figure(figsize=(9.6, 3.3), facecolor=_PAPER)
    grid = figure.subplots(
        2,
        2,
        height_ratios=[3, 1],
        gridspec_kw={"left": 0.06, "right": 0.98, "bottom": 0.09, "hspace": 0.1, "wspace": 0.05},
    )
    for (method, (title, colour)), (above, below) in zip(_PANELS.items(), grid.T, strict=True):
        mix = Track(method, ArraySignal(dsp.mix(tracks, RATE, method=method).audio, RATE), None)
        above.imshow(
            Image.open(io.BytesIO(spectrogram(mix, _PICTURE, Context()))).convert("RGB"), aspect="auto"
        )
        above.set_title(title, color=colour, loc="left", fontsize=13, fontweight="bold")
        marks = np.array([250, 1000, 4000])
        above.set_yticks(
            _PICTURE.height * (1 - np.sqrt(marks / _PICTURE.high_hz)), ["250 Hz", "1 kHz", "4 kHz"]
        )
        above.set_xticks([])
        lost = np.array(spectrum(mix, RangeOptions(), Context()).db) - alone.db
        below.semilogx(alone.hz, lost, color=colour, linewidth=1.5)
        below.fill_between(alone.hz, lost, -40, color=colour, alpha=0.2, linewidth=0)
        below.set(xlim=(60, 8000), ylim=(-30, 4), facecolor=_PAPER)
        below.set_xticks([100, 1000, 5000], ["100 Hz", "1 kHz", "5 kHz"])
        below.set_yticks([0, -20], ["0 dB", "-20 dB"])
        for axes in (above, below):
            axes.spines[:].set_visible(False)
            axes.tick_params(which="both", length=0, labelcolor=_SOFT, labelsize=8, labelleft=method == "sum")
    drawn = io.BytesIO()
    figure.savefig(drawn, dpi=125)
    Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE).save(_PATH, optimize=True)
    print(_PATH)


if __name__ == "__main__":
    main()
