"""Channels that feed no loudspeaker, and coded streams that pose as samples."""

import struct

import numpy as np
import pytest

from dsp.errors import UncombError
from tests.jobs_on_files import run_job, warnings_of
from tests.media import (
    bext_chunk,
    box,
    broadcast_wave,
    chunk,
    ffmpeg,
    fmt_chunk,
    ixml_chunk,
    made,
    noise,
    null_db,
    pcm16,
    picture,
    read,
    riff,
    sound_file,
    with_box,
)

# One sound from the left, and another from straight ahead.
LEFT, AHEAD = noise(0.5, 2)
W, Y, Z, X = LEFT + AHEAD, LEFT, 0 * LEFT, AHEAD
AMBIX, FUMA, MID_SIDE = np.array([W, Y, Z, X]), np.array([W / 2**0.5, X, Y, Z]), np.array([W, Y])
CARDIOIDS = np.array([LEFT + AHEAD / 2, AHEAD / 2])
SAMPLE_DESCRIPTION = b"trak", b"mdia", b"minf", b"stbl", b"stsd"


def with_functions(samples, *functions):
    tracks = "".join(f"<TRACK><FUNCTION>{function}</FUNCTION></TRACK>" for function in functions)
    return broadcast_wave(
        samples, chunk(b"iXML", f"<BWFXML><TRACK_LIST>{tracks}</TRACK_LIST></BWFXML>".encode())
    )


def amb(samples):
    header = fmt_chunk(len(samples), mask=0)[:-12] + bytes.fromhex("2107d3118644c8c1ca000000")
    return riff(header, chunk(b"data", pcm16(samples)))


def caf(samples, tag, labels=()):
    layout = struct.pack(">HHII", tag, len(samples) * bool(tag), 0, len(labels))
    layout += b"".join(struct.pack(">I16x", label) for label in labels)
    data = sound_file(samples, format="CAF")
    return data[:52] + b"chan" + len(layout).to_bytes(8) + layout + data[52:]


def spatial(samples, places, codec="pcm_s16le", name=b"sowt"):
    field = box(b"SA3D", struct.pack(">BBIBB5I", 0, 0, 1, 0, 0, 4, *places))
    film = made(f"{picture(0.48)} -channel_layout 4.0 -i a -map 1 -map 0 -c:a {codec} o.mov", a=samples)
    return with_box(film, field, *SAMPLE_DESCRIPTION, name)


def ambisonic_opus():
    """Mapping family 2 (RFC 8486) is set by hand, in WebM, which has no checksum."""
    data = bytearray(ffmpeg(AMBIX, "-c:a libopus -b:a 768k -mapping_family 255 -f webm"))
    data[data.index(b"OpusHead") + 18] = 2
    return bytes(data)


FIELDS = {
    "amb": lambda: amb(FUMA),
    "amb without height": lambda: amb(FUMA[:3]),
    "names of ambix": lambda: broadcast_wave(AMBIX, ixml_chunk("WYZX")),
    "described as fuma": lambda: broadcast_wave(
        FUMA, bext_chunk("zTRK1=W\r\nzTRK2=X\r\nzTRK3=Y\r\nzTRK4=Z\r\n")
    ),
    "functions": lambda: with_functions(FUMA, *(f"{letter}-SOUNDFIELD" for letter in "WXYZ")),
    "caf b-format": lambda: caf(FUMA, 107),
    "caf sn3d": lambda: caf(AMBIX, 190),
    "caf n3d": lambda: caf(np.array([W, *3**0.5 * AMBIX[1:]]), 191),
    "sa3d in the order of its example": lambda: spatial(np.array([W, X, Y, Z]), (0, 2, 3, 1)),
    "sa3d in aac": lambda: spatial(AMBIX, range(4), "aac -b:a 768k", b"mp4a"),
    "opus": ambisonic_opus,
}
PAIRS = {
    "functions": lambda: with_functions(MID_SIDE, "M-MID_SIDE", "S-MID_SIDE"),
    "names": lambda: broadcast_wave(MID_SIDE[::-1], ixml_chunk(["Side", "Mid"])),
    "caf tag": lambda: caf(MID_SIDE, 104),
    "caf labels": lambda: caf(MID_SIDE, 0, (204, 205)),
}


def done(folder, operation, *files, **options):
    result = run_job(folder, operation, {f"in{n}": data for n, data in enumerate(files)}, **options)
    return read(result.files[0].path.read_bytes()), result


def refused(folder, operation, *files, **options):
    with pytest.raises(UncombError) as caught:
        done(folder, operation, *files, **options)
    return caught.value


@pytest.mark.parametrize("kind", FIELDS)
def test_a_sound_field_is_decoded(tmp_path, kind):
    data = FIELDS[kind]()
    for layout, expected in (("mono", W[None]), ("stereo", CARDIOIDS)):
        reading, result = done(tmp_path, "downmix", data, layout=layout)
        least = 20 if kind in ("opus", "sa3d in aac") else 70
        assert null_db(expected[:, :20_000], reading.samples[:, :20_000]) > least
        assert list(warnings_of(result)) == ["channels_decoded"]


@pytest.mark.parametrize("kind", PAIRS)
def test_mid_and_side_are_decoded(tmp_path, kind):
    assert null_db(W[None], done(tmp_path, "downmix", PAIRS[kind]())[0].samples) > 100
    reading, result = done(tmp_path, "mix", PAIRS[kind](), output={"format": "flac"})
    assert null_db(np.array([W + Y, W - Y]), reading.samples) > 100
    assert (reading.info.layout, warnings_of(result)) == ("stereo", {})


def test_a_360_film_gets_a_recorders_field_whole(tmp_path):
    files = FIELDS["sa3d in aac"](), FIELDS["names of ambix"]()
    reading, _ = done(
        tmp_path, "mix", *files, inputs=[{"mute": True}, {"align": False}], output={"format": "mov"}
    )
    assert reading.track.layout == ("AMBI0", "AMBI1", "AMBI2", "AMBI3")
    assert null_db(AMBIX[:, :20_000], reading.samples[:, :20_000]) > 70


def test_a_field_is_analyzed_and_mixed_as_it_would_be_heard(tmp_path):
    data = FIELDS["names of ambix"]()
    assert "channels_decoded" in warnings_of(run_job(tmp_path, "analyze", {"field": data}))
    reading, _ = done(tmp_path, "mix", data, W[None], inputs=[{}, {"mute": True}], output={"format": "flac"})
    assert null_db(CARDIOIDS, reading.samples) > 70


@pytest.mark.parametrize("names", [("M", "S"), ("X", "Y"), ("Mid", "Boom")])
def test_names_that_may_be_anything_declare_nothing(names):
    assert read(broadcast_wave(MID_SIDE, ixml_chunk(names))).info.layout == "stereo"


@pytest.mark.parametrize(
    ("kind", "format", "kept"),
    [
        *(("amb", "wav", True), ("names of ambix", "wav", True), ("caf n3d", "wav", False)),
        *(("sa3d in aac", "mp4", True), ("sa3d in aac", "mov", True), ("sa3d in aac", "mkv", False)),
        *(("amb", "flac", False), ("amb", "opus", False)),
    ],
)
def test_a_field_that_passes_through_is_declared_again_or_named(tmp_path, kind, format, kept):
    before = read(FIELDS[kind]())
    output = {"format": format} | ({"audio_codec": "pcm"} if format == "mkv" else {})
    after, result = done(tmp_path, "shift", FIELDS[kind](), shift_hz=0, output=output)
    assert null_db(before.samples[:, 2000:20_000], after.samples[:, 2000:20_000]) > 10
    assert after.track.layout == (before.track.layout if kept else None)
    assert ("ambisonic" in warnings_of(result).get("layout_dropped", "")) != kept


def test_what_cannot_be_decoded_is_refused_by_name_unless_the_user_says_how(tmp_path):
    capsules = broadcast_wave(AMBIX, ixml_chunk(["FLU", "FRD", "BLD", "BRU"]))
    entries = (struct.pack("<H12s14s12x", n, b"ATU_", b"AT_00031001_01") for n in (1, 2))
    objects = broadcast_wave(MID_SIDE, chunk(b"chna", struct.pack("<HH", 2, 2) + b"".join(entries)))
    among_others = with_functions(AMBIX[:3], "M-MID_SIDE", "S-MID_SIDE", "")
    for data, words in ((capsules, "A-format"), (objects, "ADM"), (among_others, "mid-side")):
        assert words in refused(tmp_path, "downmix", data).message
        assert words in refused(tmp_path, "mix", data, W[None]).message
    assert null_db(MID_SIDE, done(tmp_path, "mix", objects)[0].samples) > 100
    assert refused(tmp_path, "mix", PAIRS["functions"](), inputs=[{"split": True}]).code == "not_loudspeakers"
    assert (
        null_db(W[None], done(tmp_path, "downmix", among_others, inputs=[{"channels": [0, 1]}])[0].samples)
        > 100
    )
    assert null_db(Y[None], done(tmp_path, "downmix", capsules, matrix=[[0, 1, 0, 0]])[0].samples) > 100


def dolby_e(sync, bits):
    """Bursts at 25 a second as SMPTE ST 337 frames them, with noise for their payload."""
    words = np.random.default_rng(0).integers(0, 1 << bits, (12, 2 * 1920))
    words[:, :3], words[:, 3700:] = (*sync, 28 << bits - 16), 0
    return (words << 32 - bits).astype(np.int32).reshape(-1, 2).T / 2**31


def spdif(codec):
    data = ffmpeg(noise(0.5, 6), f"-c:a {codec}")
    return np.frombuffer(data, ">i2" if "-f dts" in codec else "<i2").reshape(-1, 2).T / 2**15


@pytest.mark.parametrize(
    ("name", "samples", "arguments"),
    [
        ("Dolby E", lambda: dolby_e((0xF872, 0x4E1F), 16), "-c:a pcm_s16le -f wav"),
        (
            "Dolby E",
            lambda: dolby_e((0x6F872, 0x54E1F), 20),
            "-c:a s302m -strict -2 -sample_fmt s32 -f mpegts",
        ),
        ("Dolby E", lambda: dolby_e((0x96F872, 0xA54E1F), 24), "-c:a pcm_s24le -f mov"),
        ("AC-3", lambda: spdif("ac3 -f spdif"), "-c:a pcm_s24le -f wav"),
        ("AC-3", lambda: spdif("ac3 -f spdif"), "-c:a pcm_s16be -f aiff"),
        ("AC-3", lambda: spdif("ac3 -f spdif").T.reshape(1, -1), "-c:a pcm_s16le -f matroska"),
        ("E-AC-3", lambda: spdif("eac3 -f spdif"), "-c:a alac -f ipod"),
        ("DTS", lambda: spdif("dca -strict -2 -b:a 1536k -f dts"), "-f flac"),
    ],
)
def test_a_coded_stream_in_place_of_samples_is_refused_by_name(tmp_path, name, samples, arguments):
    error = refused(tmp_path, "downmix", ffmpeg(samples(), arguments))
    assert (error.code, f"holds {name} in" in error.message) == ("coded_audio", True)


def test_the_sound_beside_a_coded_pair_can_be_had(tmp_path):
    channels = [*MID_SIDE[:, :23_040], *dolby_e((0x6F872, 0x54E1F), 20)]
    monos = {f"t{n}": sound_file(channel[None], "PCM_24") for n, channel in enumerate(channels)}
    inputs = " ".join(f"-i {name}" for name in monos)
    data = made(f"{picture(0.48)} {inputs} -map 0 -map 1 -map 2 -map 3 -map 4 -c:a pcm_s24le o.mxf", **monos)
    assert "leave out 2, 3" in refused(tmp_path, "downmix", data).message
    reading, _ = done(tmp_path, "shift", data, shift_hz=0, inputs=[{"channels": [0, 1]}])
    assert null_db(MID_SIDE[:, :23_040], reading.samples) > 100


def test_sound_that_is_clipped_or_random_is_no_coded_stream(tmp_path):
    clipped = np.clip(30 * np.array([LEFT, -LEFT]), -32767 / 32768, 32766 / 32768)
    quiet = np.floor(noise(4) * 4000) * [[1], [-1]] / 2**15 - [[0], [2**-15]]
    for samples in (clipped, quiet, np.random.default_rng(0).uniform(-1, 1, (8, 1 << 17))):
        assert done(tmp_path, "shift", samples, shift_hz=0)[0].samples.shape == samples.shape
