"""`level` and `preset`, through the operations."""

import io

import numpy as np
import pytest
import soundfile
from pydantic import ValidationError

import dsp
from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from dsp.media.tracks import Track
from dsp.operations.align import AlignSpec
from dsp.operations.mix import MixSpec
from dsp.operations.steps.plan.levels import Bus, decide_levels
from testbed.programmes import Episode, Film, level_db, music, over_the_rest_db, weighted
from testbed.rooms import RATE, talkers
from testbed.rooms import table as recorded_table
from testbed.songs import recorded_song
from tests.dsp.bleed.helpers import db, during, table, talk

HOST, GUEST = DRY = talk()
BED = np.random.default_rng(0).normal(0, 0.05, (2, len(HOST))) * (1.1 + np.sin(np.arange(len(HOST)) / 1000))
TALKER = Bus(voice_seconds=30, voice_share=0.95, held=0.1)
SINGER, MUSIC = Bus(voice_seconds=30, voice_share=0.95, held=0.35), Bus()


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize(
    ("sources", "reasons"),
    [
        ([TALKER, TALKER, MUSIC], "talker talker bed"),
        ([TALKER, SINGER], "talker bed"),
        ([SINGER, MUSIC], "no_speech no_speech"),
        ([Bus(voice_seconds=30, voice_share=0.9, alongside=(1, 1, 1)), MUSIC, MUSIC], "no_speech " * 3),
        ([Bus("speech", voice_seconds=30, held=0.4), MUSIC], "talker bed"),
        ([Bus("music", voice_seconds=30, voice_share=1), TALKER], "bed talker"),
        ([TALKER, Bus(sounds=False)], "talker background"),
        ([TALKER, Bus(voice_seconds=0.4, voice_share=1)], "talker background"),
        ([TALKER, Bus(voice_seconds=30, voice_share=1, overhears=True)], "talker background"),
    ],
)
def test_the_plan(sources, reasons):
    assert [each.reason for each in decide_levels(sources)] == reasons.split()


def test_a_quiet_guest_comes_to_the_hosts_loudness_and_keeps_their_dynamics():
    episode = Episode.of(DRY, DRY, np.array([[0], [-15]]))
    result = dsp.mix(list(episode.tracks), RATE, level=True)
    assert episode.spread_lu(result.audio) < 2 < 12 < episode.spread_lu(episode.speech)
    assert episode.dynamics_db(result.audio) > 30
    assert [
        (track.reason, len(track.seconds) == len(track.gains_db)) for track in result.report.level.tracks
    ] == [("talker", True)] * 2
    assert "levelled" in [finding.code for finding in result.report.findings]


def test_debleed_levels_each_track_once_its_bleed_is_out():
    tracks, own = table()
    outputs = dsp.debleed(list(tracks * [[1], [0.2]]), RATE, level=True).outputs
    speaking = [abs(each) > 0.1 * each.std() for each in own]
    host, guest = (
        level_db(weighted(output)[:, where]) for output, where in zip(outputs, speaking, strict=True)
    )
    assert host == pytest.approx(guest, abs=2)


def test_a_bed_is_under_the_voice_and_comes_back_when_it_is_alone():
    voice = np.pad(HOST + GUEST, (0, 6 * RATE))[6 * RATE :]
    mix = dsp.mix([voice, 3 * BED], RATE, level=True).audio
    spoken, alone = slice(0, 12 * RATE), slice(16 * RATE, None)
    assert over_the_rest_db(weighted(np.stack([voice, voice]))[:, spoken], weighted(mix)[:, spoken]) > 11
    assert level_db(weighted(mix[:, alone])) == pytest.approx(level_db(weighted(mix[:, spoken])), abs=3)


@pytest.mark.parametrize("operation", ["mix", "downmix"])
@pytest.mark.parametrize(
    "sound",
    [0 * BED, BED, DRY[:, RATE : 3 * RATE // 2], BED[:, :1]],
    ids=["silence", "noise", "short", "a sample"],
)
def test_what_holds_no_speech_comes_back_whole_with_a_warning(operation, sound):
    run = getattr(dsp, operation)
    given = list(sound) if operation == "mix" else sound
    result = run(given, RATE, level=True)
    np.testing.assert_array_equal(result.audio, run(given, RATE).audio)
    assert ("no_speech" in codes(result), result.report.level.speech_lufs) == (True, None)


def test_dialogue_that_is_clear_does_not_change_and_drowned_dialogue_is_cleared():
    speech = HOST + GUEST

    def down(music_gain, **options):
        film = np.vstack([music_gain * BED, speech + 0.3 * music_gain * BED.mean(axis=0)])
        return dsp.downmix(film, RATE, layout="stereo", **options).audio

    assert over_the_rest_db(down(0.01), down(0.01, level=True)) > 40
    spoken = np.abs(speech) > 0
    wanted = weighted(np.stack([speech, speech]))[:, spoken]
    assert over_the_rest_db(wanted, weighted(down(1))[:, spoken]) < 0
    assert over_the_rest_db(wanted, weighted(down(1, level=True))[:, spoken]) > 10


def test_the_result_does_not_depend_on_the_threads():
    tracks = [Track(str(n), ArraySignal(sound, RATE)) for n, sound in enumerate((HOST, GUEST / 5, BED))]
    spec = MixSpec(inputs=[{}] * 3, level=True)
    one, two = (spec.run(tracks, Context(threads=lambda n=n: n)).outputs[0].signal for n in (1, 2))
    np.testing.assert_array_equal(one.read(0, one.frames), two.read(0, two.frames))


def test_a_preset_sets_defaults_which_given_fields_overrule():
    spec = MixSpec(inputs=[{}], preset="Podcast", output={"format": "mp3", "loudness_lufs": -19})
    assert (spec.level, spec.output.limiter, spec.output.loudness_lufs, spec.output.true_peak_dbtp) == (
        True,
        True,
        -19,
        -1,
    )
    assert MixSpec.model_validate_json(spec.model_dump_json()) == spec
    assert MixSpec(inputs=[{}], preset="podcast", level=False).levelling is None
    night = MixSpec(inputs=[{}], preset="night", level={"max_gain_db": 6}).levelling
    assert (night.max_gain_db, night.speech_over_rest_lu) == (6, 15)
    assert AlignSpec(inputs=[{}], preset="atsc_a85").output.true_peak_dbtp == -2


def test_options_that_cannot_hold_are_refused():
    with pytest.raises(ValidationError, match="only mix, downmix and debleed"):
        AlignSpec(inputs=[{}], preset="night")
    with pytest.raises(ValidationError, match="no limiter can reach"):
        MixSpec(inputs=[{}], preset="podcast", output={"true_peak_dbtp": -20})
    with pytest.raises(dsp.UncombError, match=r"max_gain_db.*greater than 0"):
        dsp.mix([HOST], RATE, level={"max_gain_db": -3})
    with pytest.raises(dsp.UncombError, match="preset is an option for files"):
        dsp.mix([HOST], RATE, preset="podcast")


@pytest.mark.recordings
@pytest.mark.parametrize("name", ["raw-londres", "stems-britpop"])
def test_a_real_band_with_a_singer_is_left_as_it_is(name):
    result = dsp.mix(list(recorded_song(name).tracks.values()), 44_100, level=True)
    assert "no_speech" in codes(result)


@pytest.mark.recordings
def test_a_films_real_dialogue_stands_clear():
    film = Film.of(talkers(), music(), np.random.default_rng(7))
    worst, needless, loudest = film.grades(
        dsp.downmix(film.channels, RATE, layout="stereo", level=True).audio
    )
    assert (worst > 10, needless < 1, loudest < 6) == (True, True, True)
    plain = film.dialogue + film.rest
    assert (
        film.grades(dsp.downmix(plain, RATE, layout="stereo", level=True).audio)[0]
        > film.grades(plain)[0] + 3
    )


@pytest.mark.recordings
@pytest.mark.parametrize("compression", [0.85, 0.95])
def test_bleed_that_a_codec_left_behind_is_neither_lifted_nor_a_turn(compression):
    scene, coded = recorded_table("lavaliers", talkers(), np.random.default_rng(77)), io.BytesIO()
    soundfile.write(coded, scene.tracks[1] / 5, RATE, format="MP3", compression_level=compression)
    guest = soundfile.read(io.BytesIO(coded.getvalue()))[0]
    result = dsp.debleed([scene.tracks[0], guest, scene.tracks[2]], RATE, level=True)
    # The guest was turned down by 14 dB, and no more than that is to be made up.
    assert max(result.report.level.tracks[1].gains_db) < 14
    for own, track in zip(scene.own, result.report.tracks, strict=True):
        turns = [during(own, each.start_seconds, each.end_seconds) for each in track.turns]
        assert min(db(turn, own) for turn in turns) > -20
        assert sum(turn @ turn for turn in turns) > 0.95 * (own @ own)
