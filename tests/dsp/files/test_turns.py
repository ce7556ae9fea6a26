import pytest

from dsp.errors import UncombError
from dsp.files.turns import write_turns
from tests.reports import report_of_turns

TALK = {"cards/Ann Lee.wav": [(0.5, 2), (3601, 3602.25)], "Bo.flac": [(1.5, 4)], "room.wav": []}


def lines(report, format):
    return write_turns(report, format, "episode 1").decode().splitlines()


def test_each_format_has_the_turns_in_order():
    report = report_of_turns(TALK)
    assert lines(report, "rttm") == [
        "SPEAKER episode_1 1 0.500 1.500 <NA> <NA> Ann_Lee <NA> <NA>",
        "SPEAKER episode_1 1 1.500 2.500 <NA> <NA> Bo <NA> <NA>",
        "SPEAKER episode_1 1 3601.000 1.250 <NA> <NA> Ann_Lee <NA> <NA>",
    ]
    assert lines(report, "audacity")[:2] == ["0.500000\t2.000000\tAnn Lee", "1.500000\t4.000000\tBo"]
    assert lines(report, "vtt")[-2:] == ["01:00:01.000 --> 01:00:02.250", "<v Ann Lee>Ann Lee</v>"]


@pytest.mark.parametrize(("start", "times"), [(-2, ["2.500000", "4.000000"]), (1, ["0.000000", "1.000000"])])
def test_times_count_from_the_start_of_the_output(start, times):
    report = report_of_turns(TALK) | {"outputs": [{"start_seconds": start}]}
    assert lines(report, "audacity")[0].split("\t")[:2] == times


def test_a_mix_of_an_earlier_release_has_them_under_its_bleed():
    report = report_of_turns(TALK)
    expected = lines(report, "rttm")
    report["bleed"] = {"tracks": [{"turns": track.pop("turns")} for track in report["tracks"]]}
    assert lines(report, "rttm") == expected


def test_channels_of_one_file_go_by_their_own_names():
    report = report_of_turns({"a.wav (Boom)": [(0, 1)], "a.wav (Lav (2))": [(1, 2)]})
    report["sources"] = [{"file": 0, "file_name": "a.wav"}]
    assert [line.split("\t")[2] for line in lines(report, "audacity")] == ["Boom", "Lav (2)"]


def test_no_name_breaks_a_line_or_a_field_or_is_taken_for_another():
    names = ["a b.wav", "a_b.wav", "x/a b.wav", "a\tb\n1\t2\tc.wav", "\u2028.wav", '"三\u00a0.wav']
    report = report_of_turns({name: [(at, at + 1)] for at, name in enumerate(names)})
    for format, separator, count, column in (("rttm", None, 10, 7), ("audacity", "\t", 3, 2)):
        rows = [line.split(separator) for line in lines(report, format)]
        assert [len(row) for row in rows] == [count] * len(names)
        assert len({row[column] for row in rows}) == len(names)


def test_a_report_with_none_says_so():
    with pytest.raises(UncombError, match="no turns"):
        lines({"summary": []}, "vtt")
