"""In a process of its own, since other tests compile kernels too."""

import subprocess
import sys
from pathlib import Path

SCRIPT = """
import gc, tempfile
from pathlib import Path
import numpy as np, soundfile, soxr
from numba.core.dispatcher import Dispatcher
from testbed.scenes import RATE, delayed, turned, warped
from dsp.core.context import Context
from dsp.running.execution import InputFile, execute
from dsp.files.limits import Limits
from dsp.operations.table import OPERATIONS
from dsp.running.warming import warm_up
from tests.dsp.bleed.helpers import recorded, seats, table, talk
from tests.sounds import babble

def compiled():
    kernels = [each for each in gc.get_objects() if isinstance(each, Dispatcher)]
    return {(kernel.__name__, str(types)) for kernel in kernels for types in kernel.signatures}

warm_up()
before = compiled()
assert before
x, y = babble(14), babble(14, seed=1)
sounds = {
    "x.wav": x,
    "turned.flac": turned(x, 700),
    "moving.wav": warped(x, 3 + np.sin(np.arange(len(x)) / RATE)),
    "bleed.aiff": y + 0.1 * delayed(x, 3),
    "stereo.flac": np.stack([x, -x], axis=1),
    "six.wav": np.outer(x, range(6)) / 6,
    "later.wav": x[3 * RATE :],
    "table.wav": soxr.resample(table()[0].T, 16_000, RATE),
    "tie.wav": recorded(talk(), *seats(2, radius=0.5, near=0.42))[0].T.repeat(3, axis=0),
}
jobs = [("mix", ["x.wav", name], {}) for name in sounds]
jobs += [("mix", ["x.wav", "bleed.aiff", "turned.flac"], {"method": name}) for name in ("sum", "magnitude")]
jobs += [("downmix", ["six.wav"], {"method": name}) for name in ("auto", "active", "coherence")]
jobs += [("align", ["x.wav", "moving.wav"], {"method": name}) for name in ("auto", "gcc_phat")]
jobs += [("shift", ["stereo.flac"], {"shift_hz": 5, "method": name}) for name in ("sharp", "subband", "stft")]
jobs += [("compare", ["stereo.flac", "x.wav"], {"align": True}), ("analyze", ["stereo.flac"], {})]
jobs += [(each, [name], {}) for each in ("debleed", "analyze") for name in ("table.wav", "tie.wav")]
jobs += [(each, ["table.wav"], {"preset": "podcast"}) for each in ("debleed", "downmix")]
outputs = [{"format": "flac", "sample_format": "int16"}, {"format": "mp3", "loudness_lufs": -16}]
jobs += [("mix", ["stereo.flac"], {"output": output}) for output in outputs]
with tempfile.TemporaryDirectory() as place:
    for name, sound in sounds.items():
        soundfile.write(Path(place, name), sound, RATE)
    for operation, names, options in jobs:
        spec = OPERATIONS[operation].model_validate({"inputs": [{}] * len(names), **options})
        files = [InputFile(Path(place, name), name) for name in names]
        execute(spec, files, Path(place), Context(), Limits())
print(sorted(compiled() - before))
"""
NEXT_START = """
from dsp.compiled.numba_internals import only_from_cache
from dsp.running.warming import load_kernels, warm_up

print(load_kernels())
with only_from_cache():
    warm_up()
"""


def printed_by(script):
    done = subprocess.run(
        [sys.executable, "-c", script], cwd=Path(__file__).parents[3], capture_output=True, text=True
    )
    return done.stderr if done.returncode else done.stdout.strip()


def test_no_job_needs_a_kernel_that_was_not_warmed_and_the_next_start_compiles_none():
    assert printed_by(SCRIPT) == "[]"
    assert printed_by(NEXT_START) == "True"
