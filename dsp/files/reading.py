"""From a file to a Track."""

from pathlib import Path

import soundfile

from dsp.context import Context
from dsp.files.limits import Limits
from dsp.files.options import InputOptions
from dsp.files.probing import probe
from dsp.layouts import LAYOUTS
from dsp.spool import Spool
from dsp.tracks import Track


def open_track(path: Path, name: str, options: InputOptions, context: Context, limits: Limits) -> Track:
    info = probe(path, name, limits)
    spool = Spool(rate=info.sample_rate, channels=info.channels, context=context)
    for block in soundfile.blocks(path, spool.stride, dtype="float32", always_2d=True):
        spool.append(block.T)
    return Track(name, spool, LAYOUTS.get(info.layout or ""))
