import numpy as np
import pytest
import soundfile
from pydantic import ValidationError

import dsp
from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from dsp.errors import UncombError
from dsp.files.limits import Limits
from dsp.files.reading.loading import open_track
from dsp.files.reading.options import InputOptions
from dsp.media.layouts import LAYOUTS, SPEAKERS
from dsp.media.tracks import Track
from dsp.operations.downmix import DownmixSpec
from testbed.scenes import recordings
from tests.dsp.mixing.helpers import RATE, noise
from tests.media import null_db

H = 0.5**0.5

# ITU-R BS.775 for the front and surround channels. A back centre is shared between the surrounds.
INTO_STEREO = {
    "FL": (1, 0), "FR": (0, 1), "FC": (H, H), "LFE": (0, 0),
    "SL": (H, 0), "SR": (0, H), "BL": (H, 0), "BR": (0, H), "BC": (0.5, 0.5),
}  # fmt: skip


def spec(**options):
    return DownmixSpec.model_validate({"inputs": [{}], "method": "sum", **options})


def track(channels, layout=None):
    """Each channel clicks in turn, so that the plain down-mix spells out its matrix."""
    return Track("take.wav", ArraySignal(np.eye(channels), RATE), layout)


def downmix(source, context=None, **options):
    (output,) = spec(**options).run([source], context or Context()).outputs
    return output.signal.read(0, output.signal.frames), output.layout


def gains(name, **options):
    return downmix(track(len(LAYOUTS[name]), LAYOUTS[name]), **options)[0]


def close(expected):
    return pytest.approx(np.array(expected, float), abs=1e-4)


@pytest.mark.parametrize(
    "name", ["3.0", "4.0", "quad", "quad(side)", "5.0", "5.1", "5.1(side)", "6.1", "7.1"]
)
def test_surround_to_stereo(name):
    assert close([INTO_STEREO[speaker] for speaker in LAYOUTS[name]]) == gains(name, layout="stereo").T


def test_to_mono():
    assert gains("stereo") == close([[0.5, 0.5]])
    assert gains("2.1") == close([[0.5, 0.5, 0]])
    assert gains("5.1") == close([[H, H, 1, 0, 0.5, 0.5]])


def test_seven_one_four_to_five_one():
    assert gains("7.1.4", layout="5.1") == close(
        [
            [1, 0, 0, 0, 0, 0, 0, 0, H, 0, 0, 0],
            [0, 1, 0, 0, 0, 0, 0, 0, 0, H, 0, 0],
            [0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0],
            [0, 0, 0, 1, 0, 0, 0, 0, 0, 0, 0, 0],
            [0, 0, 0, 0, 1, 0, 1, 0, 0, 0, H, 0],
            [0, 0, 0, 0, 0, 1, 0, 1, 0, 0, 0, H],
        ]
    )


def test_every_loudspeaker_keeps_its_power_and_its_side():
    source = track(len(SPEAKERS), tuple(SPEAKERS))
    matrix, _ = downmix(source, layout="5.1", height_gain_db=0)
    assert np.sum(matrix**2, axis=0) == close(np.ones(len(SPEAKERS)))
    for label, column in zip(SPEAKERS.values(), matrix.T, strict=True):
        side = ("left" in label.lower()) - ("right" in label.lower())
        assert np.sign(column[[0, 4]].sum() - column[[1, 5]].sum()) == side, label


def test_gains_are_options():
    options = {"center_gain_db": 0, "surround_gain_db": -20, "lfe_gain_db": -40}
    assert gains("5.1", layout="stereo", **options) == close(
        [[1, 0, 1, 0.01, 0.1, 0], [0, 1, 1, 0.01, 0, 0.1]]
    )


def test_input_layout_overrides_the_file():
    film = "fl+fc+fr+sl+sr+lfe"
    assert gains("5.1", layout="stereo", input_layout=film) == close([[1, H, 0, H, 0, 0], [0, H, 1, 0, H, 0]])


def test_22_2_is_in_the_order_of_its_standard_unless_the_file_has_another():
    def left_out(layout):
        return np.flatnonzero(downmix(track(24, layout), input_layout="22.2")[0] == 0).tolist()

    assert left_out(None) == [3, 9]
    assert left_out(LAYOUTS["22.2"][::-1]) == [14, 20]


@pytest.mark.parametrize(("rows", "layout"), [(1, ("FC",)), (2, ("FL", "FR")), (3, None)])
def test_a_custom_matrix_needs_no_layout(rows, layout):
    matrix, context = noise(rows, 9), Context()
    samples, output_layout = downmix(track(9), context, matrix=matrix.tolist())
    assert samples == close(matrix)
    assert output_layout == layout
    assert not [notice for notice in context.warnings if "layout" in notice.code]


@pytest.mark.parametrize(
    ("channels", "name"), [(2, "stereo"), (4, "quad"), (6, "5.1"), (8, "7.1"), (12, "7.1.4")]
)
def test_the_usual_layout_is_assumed_with_a_warning_beyond_stereo(channels, name):
    context = Context()
    assert downmix(track(channels), context)[0] == close(gains(name))
    assert any(notice.code == "layout_assumed" for notice in context.warnings) == (channels > 2)


@pytest.mark.parametrize(
    ("source", "target", "expected"),
    [("mono", "mono", [[1]]), ("mono", "stereo", [[1], [1]]), ("stereo", "5.1", np.eye(6, 2))],
)
def test_a_file_with_no_more_channels_is_copied(source, target, expected):
    context = Context()
    assert gains(source, context=context, layout=target) == close(expected)
    assert "nothing_to_downmix" in [notice.code for notice in context.warnings]


@pytest.mark.parametrize(
    ("channels", "options", "message"),
    [
        (24, {}, "take.wav .* 24 channels.* input_layout, such as 22.2"),
        (9, {}, "input_layout or a matrix"),
        (6, {"input_layout": "7.1"}, "7.1 is for 8 channels, but take.wav has 6"),
        (6, {"matrix": [[1, 1]]}, "matrix is for 2 channels, but take.wav has 6"),
    ],
)
def test_options_that_do_not_suit_the_file(channels, options, message):
    with pytest.raises(UncombError, match=message):
        downmix(track(channels), **options)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"input_layout": "FL+middle"}, "'MIDDLE' is not a layout or a loudspeaker"),
        ({"matrix": [[1, 1], [1]]}, "different lengths"),
        ({"matrix": [[1, 1]], "layout": "stereo"}, "1 rows"),
        ({"matrix": [[1, 1]], "lfe_gain_db": 0}, "leave out lfe_gain_db"),
        ({"layout": "5.1", "center_gain_db": 0}, "leave out center_gain_db"),
    ],
)
def test_options_that_contradict_themselves(options, message):
    with pytest.raises(ValidationError, match=message):
        spec(**options)


def test_a_stored_spec_reads_back():
    original = spec(matrix=[[1, -1], [0, 2]], method="coherence")
    assert DownmixSpec.model_validate_json(original.model_dump_json()) == original


def test_the_report_gives_the_routing():
    report = spec(layout="stereo", center_gain_db=0).run([track(3)], Context()).report
    assert report.input_channels == ["Left", "Right", "Centre"]
    assert report.matrix == [[1, 0, 1], [0, 1, 1]]


@pytest.mark.parametrize(("reference", "sign"), [(0, 1), (1, -1)])
def test_the_reference_is_a_channel(reference, sign):
    x = noise(RATE)
    source = Track("take.wav", ArraySignal(np.stack([x, -x]), RATE))
    assert null_db(sign * H * x, downmix(source, method="coherence", reference=reference)[0][0]) > 20


@pytest.mark.recordings
@pytest.mark.parametrize("method", ["sum", "active", "coherence", "magnitude"])
@pytest.mark.parametrize(
    ("name", "speakers"),
    [
        ("3.0", "FL FR FC"),
        ("4.0", "FL FR BL BR"),
        ("5.0", "FL FR FC SL SR"),
        ("5.1", "FL FR FC LFE SL SR"),
        ("6.1", "FL FR FC LFE BC SL SR"),
        ("7.1", "FL FR FC LFE BL BR SL SR"),
    ],
)
def test_each_spoken_channel_comes_out_where_it_says(name, speakers, method):
    path = recordings() / "surround" / f"channel_id_{name}.flac"
    source = open_track(path, path.name, InputOptions(), Context(), Limits())
    stereo, _ = downmix(source, layout="stereo", method=method)

    spoken = soundfile.read(path)[0]
    found = np.linalg.lstsq(spoken, stereo.T)[0]
    assert found == pytest.approx(np.array([INTO_STEREO[speaker] for speaker in speakers.split()]), abs=0.02)


def unrelated_sides():
    return np.random.default_rng(0).normal(0, 0.05, (2, 12 * RATE))


def test_unrelated_sides_that_lose_nothing_are_a_plain_sum():
    sides = unrelated_sides()
    mono, _ = downmix(Track("take.wav", ArraySignal(sides, RATE)), method="auto")
    assert null_db(sides.mean(axis=0), mono[0]) > 100


def test_a_note_that_cancels_between_unrelated_sides_is_repaired():
    sides = unrelated_sides()
    note = 0.01 * np.sin(2 * np.pi * 84 * np.arange(sides.shape[1]) / RATE)
    mono, _ = downmix(Track("take.wav", ArraySignal(sides + np.outer([1, -1], note), RATE)), method="auto")
    # Unrelated sides would keep half of its power, and sides in phase all of it.
    near = slice(82 * 12, 86 * 12)
    assert np.sum(abs(np.fft.rfft(mono[0])[near]) ** 2) > 0.4 * np.sum(abs(np.fft.rfft(note)[near]) ** 2)


@pytest.mark.recordings
@pytest.mark.parametrize("name", ["suspense", "into_the_shadows"])
def test_what_analyze_fails_is_repaired(name):
    sides, rate = soundfile.read(recordings() / "stereo" / f"{name}.ogg")
    assert not dsp.analyze(sides.T, rate).report.mono_compatible
    assert dsp.downmix(sides.T, rate).report.cancellation.after_db < 1
