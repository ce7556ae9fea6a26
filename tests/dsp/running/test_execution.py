import errno
import json
import resource
import signal
from collections import Counter
from typing import Literal

import numpy as np
import pytest
import soundfile
from numpy.testing import assert_array_equal

from dsp.core.context import Context
from dsp.core.signals import Signal
from dsp.core.spool import spooled
from dsp.errors import UncombError
from dsp.files.limits import Limits
from dsp.media.tracks import Track
from dsp.operations.base import Outcome, RenderingSpec, Report
from dsp.operations.mix import MixSpec
from dsp.running.execution import InputFile, execute
from tests.media import corrupted, ffmpeg, music, sound_file

X = np.tile(music(30, rate=16_000), 4)
OUTPUTS = [
    {},
    {"sample_format": "float32"},
    {"format": "flac", "sample_format": "int16", "loudness_lufs": -20},
    {"format": "mp3", "sample_rate": 8000},
]


def run(spec, folder, *files, context=None, limits=None):
    inputs = [InputFile(folder / f"in{files.index(data)}", "take") for data in files]
    for file, data in zip(inputs, files, strict=True):
        file.path.write_bytes(data)
    return execute(spec, inputs, folder, context or Context(), limits or Limits())


def plain_sum(inputs=({},), **output):
    return MixSpec.model_validate({"inputs": inputs, "method": "sum", "output": output})


class Counted(Signal):
    stride = 10_000

    def __init__(self, source, reads):
        super().__init__(rate=source.rate, channels=source.channels, frames=source.frames)
        self.source, self.reads = source, reads

    def _read(self, start, stop):
        self.reads.append(stop - start)
        return self.source.read(start, stop)


def copying(reads, when="read", **output):
    class Copy(RenderingSpec):
        operation: Literal["copy"] = "copy"

        def run(self, tracks, context):
            copy = Counted(tracks[0].signal, reads)
            return Outcome(
                Report(summary=[]), [Track("copy", copy if when == "read" else spooled(copy, context))]
            )

    return Copy.model_validate({"inputs": [{}], "output": output})


def test_a_job_gives_its_file_and_levels(tmp_path):
    x = music(1, 3)
    data = sound_file(x, format="FLAC")
    result = run(plain_sum([{"channels": [0]}, {"channels": [2]}]), tmp_path, data, data)
    (file,) = result.files
    assert_array_equal(soundfile.read(file.path)[0], x[0] + x[2])
    assert (file.name, file.info.layout, file.info.duration) == ("mix.wav", "mono", 1)
    peak = pytest.approx(20 * np.log10(np.abs(x[0] + x[2]).max()), abs=0.01)
    unmeasured = "loudness_lufs true_peak_dbtp loudness_range_lu max_short_term_lufs speech_lufs limited_db"
    levels = {"gain_db": 0, "peak_dbfs": peak} | dict.fromkeys(unmeasured.split())
    place = {"track": 0, "start_seconds": 0, "timecode": None}
    assert result.report["outputs"] == [{"name": "mix.wav", **levels, **place}]


@pytest.mark.parametrize("output", OUTPUTS)
@pytest.mark.parametrize("when", ["read", "run"])
def test_an_output_is_rendered_once_with_even_progress(tmp_path, output, when):
    reads, progress = [], [0]
    context = Context(on_progress=progress.append)
    run(copying(reads, when, **output), tmp_path, sound_file(X, format="FLAC", rate=16_000), context=context)
    assert sum(reads) == X.size
    assert progress[-1] == 1
    assert 0 <= np.diff(progress).min() <= np.diff(progress).max() < 0.25


@pytest.mark.parametrize(
    ("arguments", "output"),
    list(zip(["-c:a pcm_f32le -f wav", "-f flac", "-f mp3", "-f ogg"], OUTPUTS, strict=True)),
)
def test_a_job_can_be_cancelled_at_any_stage(tmp_path, arguments, output):
    class CancelledError(Exception):
        pass

    data = ffmpeg(X, arguments, 16_000)
    for moment in (0, 0.01, 0.1, 0.4, 0.6, 0.8, 0.9):
        late = []

        def cancel(done, moment=moment, late=late):
            if done >= moment:
                late.append(done)
                raise CancelledError

        with pytest.raises(CancelledError):
            run(copying([], **output), tmp_path, data, context=Context(on_progress=cancel))
        assert len(late) == 1
        assert late[0] < moment + 0.25


@pytest.mark.parametrize("output", OUTPUTS)
def test_no_room_to_write_is_not_bad_input(tmp_path, output):
    file = InputFile(tmp_path / "in", "take")
    file.path.write_bytes(sound_file(X, rate=16_000))
    handler, limit = signal.signal(signal.SIGXFSZ, signal.SIG_IGN), resource.getrlimit(resource.RLIMIT_FSIZE)
    resource.setrlimit(resource.RLIMIT_FSIZE, (500_000, limit[1]))
    try:
        with pytest.raises(OSError, match=f"Errno {errno.EFBIG}"):
            execute(copying([], **output), [file], tmp_path, Context(), Limits())
    finally:
        resource.setrlimit(resource.RLIMIT_FSIZE, limit)
        signal.signal(signal.SIGXFSZ, handler)


def test_a_cut_or_corrupt_file_gives_a_result_or_a_clear_error(tmp_path):
    outcomes = Counter()
    for seed in range(800):
        try:
            result = run(plain_sum(), tmp_path, corrupted(seed), limits=Limits(max_seconds=60))
        except UncombError as error:
            outcomes["refused" if "take" in error.message else error.message] += 1
        else:
            json.dumps(result.report, allow_nan=False)
            assert soundfile.info(result.files[0].path).frames > 0, seed
            outcomes["warned" if result.warnings else "read"] += 1
    assert set(outcomes) == {"read", "warned", "refused"}


def test_what_reading_and_writing_find_is_in_the_findings_the_summary_and_the_warnings(tmp_path):
    whole = sound_file(np.full((1, 48_000), 0.75), subtype="PCM_16")
    result = run(plain_sum([{}, {}], sample_format="int16"), tmp_path, whole, whole[:-48_000])
    done, cut, reduced = (
        each for each in result.report["findings"] if each["severity"] in ("result", "warning")
    )
    assert (cut["code"], cut["tracks"]) == ("truncated_file", [1])
    assert cut["values"] == {"file": "take", "seconds": 0.5, "stated_seconds": 1}
    assert reduced["values"]["reduced_db"] == pytest.approx(20 * np.log10(1.5), abs=0.15)
    messages = [cut["message"], reduced["message"]]
    assert result.report["summary"][:3] == [f"{done['message']} 2 things need attention.", *messages]
    assert [warning.message for warning in result.warnings] == messages
