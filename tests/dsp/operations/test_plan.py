"""The plan's rules, as a table of evidence and what must follow from it. No audio is involved."""

from dataclasses import replace
from pathlib import Path
from typing import get_args

import pytest

from dsp.alignment.sharing import Sharing
from dsp.bleed.study import Leak
from dsp.operations.reports.plans import REASONS
from dsp.operations.steps.evidence import Evidence, Pairing, TrackWish, Wishes
from dsp.operations.steps.plan import decide
from dsp.operations.steps.plan.decisions import Reason


def shared(likeness, share, **figures):
    return Sharing(True, (likeness,) * 9, (share, share), **{"in_time": 0.9} | figures)


NOTHING = Sharing()
COPY = shared(0.95, 0.95, strength=0.9)
PAIR = shared(0.45, 0.7, strength=0.5, centred=0.3)
ROOM = shared(0.15, 0.35, strength=0.06)
SAMPLES = shared(0.26, 0.6, strength=0.2, repeating=0.5)
OVERHEADS = shared(0.11, 0.33, delay=0.056, in_time=0.04)
FAINT = shared(0.013, 0.05, delay=0.026, in_time=0.2)
AUTO = TrackWish()
TALK = {"voices": [1, 1], "leaks": [Leak(0, 1, 10, 0.003, 0.05), Leak(1, 0, 10, 0.003, 0.05)]}


def pairing(ms, sharing, guide=0, track=1, **figures):
    found = {"delay": ms / 1000, "farthest": abs(ms) / 1000, "strength": sharing.strength, "one_length": True}
    return Pairing(guide, track, sharing=sharing, **found | figures)


def plan(pairings, pairs, tracks=(AUTO, AUTO), operation="mix", bleed="auto", **measured):
    evidence = Evidence(pairings, pairs, **{"voices": [None] * len(tracks)} | measured)
    return decide(evidence, Wishes(tracks, range(len(tracks)), operation, bleed))


def case(name, joined, move, repair, *, standing=None, **rest):
    sharing = standing or joined.sharing
    return pytest.param([joined] if joined else [], {(0, 1): sharing}, rest, move, repair, id=name)


APART, DOWN = {"one_length": False}, {"operation": "downmix"}
CASES = [
    case("strangers", None, "unrelated", "unrelated", standing=NOTHING),
    case("players in time", pairing(8, NOTHING, basis="pattern"), "no_waveform", "unrelated"),
    case("a chorus sung again", pairing(11e3, NOTHING, basis="pattern", **APART), "no_waveform", "unrelated"),
    case("programmed drums", pairing(3, SAMPLES), "programmed", "programmed"),
    case("a DI and its amplifier", pairing(0.9, COPY), "+copy", "+same_sounds"),
    case("an inverted copy", pairing(0, COPY, inverted=True), "+copy", "+same_sounds"),
    case("equal tracks", pairing(0, COPY), "in_time", "+same_sounds"),
    case("a low note in noise", pairing(2, shared(0.02, 0.9)), "+copy", "+same_room"),
    case("one hit", pairing(4, NOTHING, basis="onset"), "+copy", "+same_room"),
    case("a spaced pair", pairing(1, PAIR, other_delay=-0.0007), "contested", "+same_sounds"),
    case("a late spaced pair", pairing(80, PAIR, other_delay=0.082), "+copy", "+same_sounds"),
    case("a snare and a tom", pairing(2, ROOM), "own_source", "+same_room"),
    case("their files of unequal length", pairing(26, FAINT, **APART), "own_source", "+same_room"),
    case(
        "a guitar faint in the drums",
        pairing(26, replace(FAINT, delay=0)),
        "own_source",
        "+same_room",
        standing=FAINT,
    ),
    case("late overheads", None, "+echo", "+same_room", standing=OVERHEADS),
    case("a delay that fails", pairing(43, replace(FAINT, delay=-0.04)), "unconfirmed", "+same_room"),
    case("a leak in all pauses", pairing(5, shared(0.6, 0.01, strength=0.6)), "own_source", "+same_sounds"),
    case("a guest's headphones", pairing(300, ROOM, ways=1, **APART), "leak", "+same_room"),
    case("a recorder started later", pairing(20e3, ROOM, ways=1, **APART), "+other_clock", "+same_room"),
    case("a camera a little late", pairing(90, ROOM, **APART), "+other_clock", "+same_room"),
    case("a dropout", pairing(30, ROOM, unbroken=False, **APART), "+other_clock", "+same_room"),
    case("timecode", pairing(5e3, NOTHING, basis="timecode", **APART), "+timecode", "unrelated"),
    case("talkers at a table", pairing(3, ROOM, ways=2), "conversation", "conversation", **TALK),
    case("talkers impossibly far apart", pairing(100, ROOM, ways=2), "+other_clock", "conversation", **TALK),
    case(
        "a guide",
        pairing(30, NOTHING, basis="pattern"),
        "+other_clock",
        "unrelated",
        tracks=[TrackWish(guide=True), AUTO],
    ),
    case("a stereo copy", pairing(3, COPY), "+copy", "+same_room", tracks=[AUTO, TrackWish(mono=False)]),
    case("move: always", pairing(2, ROOM), "+asked", "+same_room", tracks=[AUTO, TrackWish(move="always")]),
    case("move: never", pairing(2, COPY), "pinned", "+same_sounds", tracks=[AUTO, TrackWish(move="never")]),
    case("repair: never", pairing(2, COPY), "+copy", "not_asked", tracks=[AUTO, TrackWish(repair=False)]),
    case("a late side", pairing(15, COPY), "+copy", "+same_sounds", **DOWN),
    case("a widened part", pairing(15, COPY), "centre", "+same_sounds", standing=PAIR, **DOWN),
    case("an echo of the dialogue", pairing(60, ROOM), "own_source", "+same_sounds", **DOWN),
    case("sides that lose little", None, "unrelated", "unrelated", standing=NOTHING, loss_db=1, **DOWN),
    case("sides that lose a band", None, "unrelated", "+same_sounds", standing=NOTHING, loss_db=4, **DOWN),
    case("align", pairing(2, ROOM), "+same_event", "+same_room", operation="align"),
    case("debleed", pairing(2, COPY), "not_asked", "+same_sounds", operation="debleed"),
]


def said(decision):
    return "+" * decision.applied + decision.reason


@pytest.mark.parametrize(("pairings", "pairs", "rest", "move", "repair"), CASES)
def test_what_is_done_to_the_second_of_two_tracks(pairings, pairs, rest, move, repair):
    made = plan(pairings, pairs, **rest)
    assert (said(made.moves[1]), said(made.repairs.decisions[1])) == (move, repair)
    assert not made.moves[0].applied


@pytest.mark.parametrize(
    ("voices", "role", "mode", "decision"),
    [
        ([1, 1], "auto", "auto", "+conversation"),
        ([1, 0], "auto", "auto", "no_conversation"),
        ([1, 0], "speech", "auto", "+conversation"),
        ([1, 1], "music", "auto", "no_conversation"),
        ([0, 0], "auto", "remove", "+asked"),
        ([1, 1], "auto", "keep", "not_asked"),
    ],
)
def test_whose_bleed_is_taken_out(voices, role, mode, decision):
    made = plan([], {}, [AUTO, TrackWish(role)], bleed=mode, **TALK | {"voices": voices})
    assert (said(made.bleeds[1]), bool(made.leaks)) == (decision, decision[0] == "+")


@pytest.mark.parametrize(
    ("ms", "first", "moves"),
    [
        (-1, AUTO, [None, 0, None]),
        (-30, AUTO, [1, None, None]),
        (-30, TrackWish(fixed=True), [None, 0, None]),
    ],
)
def test_a_player_is_not_made_late_to_suit_a_copy_unless_that_is_the_chosen_reference(ms, first, moves):
    made = plan([pairing(ms, COPY)], {(0, 1): COPY}, [first, AUTO, AUTO])
    assert [each.partner if each.applied else None for each in made.moves] == moves


def test_overheads_move_together_and_a_microphone_that_is_in_time_with_a_player_does_not():
    late_pair = {(0, 1): OVERHEADS, (0, 2): replace(OVERHEADS, delay=0.057), (1, 2): ROOM}
    one, two = plan([], late_pair, [AUTO] * 3).moves[1:]
    assert (said(one), one.partner, two) == ("+echo", 0, one)
    assert not any(each.applied for each in plan([], {(0, 1): OVERHEADS, (1, 2): ROOM}, [AUTO] * 3).moves)


def test_the_tracks_of_a_recorder_are_placed_as_one():
    made = plan([pairing(2, ROOM, 1, 2), pairing(9e3, ROOM, 0, 2, **APART)], {}, [AUTO] * 3)
    assert (made.clocks.heads, [*map(said, made.moves[1:])]) == ([0, 1, 1], ["+other_clock"] * 2)


def test_every_reason_has_its_words_and_its_place_in_the_manual():
    manual = (Path(__file__).parents[3] / "docs" / "decisions.md").read_text()
    assert set(REASONS) == set(get_args(Reason))
    assert [reason for reason in REASONS if f"`{reason}`" not in manual] == []
