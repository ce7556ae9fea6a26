from dataclasses import replace

import pytest

from dsp.bleed.study import Leak
from dsp.operations.steps.plan.conversation import in_conversation


def one_way(source=0, mic=1, **changes):
    return [replace(Leak(source, mic, separation_db=10, delay_seconds=0.003, overlap=0.1), **changes)]


def both_ways(a=0, b=1, **changes):
    return one_way(a, b, **changes) + one_way(b, a, **changes)


TALKERS = both_ways()
CALL = one_way(separation_db=-3, delay_seconds=0.2, overlap=0.7, one_way=True)
CLOSE_SEATS = both_ways(separation_db=2) + both_ways(0, 2) + both_ways(1, 2)
WITH_A_THIRD = both_ways(alongside=(1, 0, 1))
WITH_A_BAND = both_ways(alongside=(1, 0, 0.9, 0.9))
DUET = both_ways(overlap=0.7)

# Each track's share of voice, the leaks, the roles that were given, and what is taken out.
CASES = {
    "talkers": ([1, 0.9], TALKERS, {}, TALKERS),
    "a call": ([1, 1], CALL, {}, CALL),
    "close seats at a larger table": ([1, 1, 1], CLOSE_SEATS, {}, CLOSE_SEATS),
    "talkers over a bed": ([1, 1, None], WITH_A_THIRD, {}, WITH_A_THIRD),
    "talkers and a door": ([1, 1, 0], TALKERS + both_ways(0, 2), {}, TALKERS),
    "drums": ([0, 0], TALKERS, {}, []),
    "a singer with a guitar": ([0.9, 0.2], TALKERS, {}, []),
    "a duet in harmony": ([1, 1], DUET, {}, []),
    "singers who trade lines over a guitar": ([1, 1, 0], WITH_A_THIRD + both_ways(0, 2), {}, []),
    "or over stems": ([1, 1, None, None], WITH_A_BAND, {}, []),
    "a guide vocal in a singer's headphones": ([1, 1, None, None], WITH_A_BAND[:1], {}, []),
    "a spaced pair": ([1, 1], both_ways(separation_db=2), {}, []),
    "panned dialogue": ([1, 1], both_ways(in_phase=0.9), {}, []),
    "exact loud copies": ([1, 1], both_ways(coherence=0.95, separation_db=6), {}, []),
    "talkers whom the detector misses": ([None, None], TALKERS, {0: "speech", 1: "speech"}, TALKERS),
    "named talkers who never give way": ([None, None], DUET, {0: "speech", 1: "speech"}, DUET),
    "a voice that is named music": ([1, 1], TALKERS, {1: "music"}, []),
}


@pytest.mark.parametrize(("voices", "leaks", "roles", "taken"), CASES.values(), ids=CASES)
def test_which_leaks_a_mix_takes_out(voices, leaks, roles, taken):
    assert in_conversation(voices, leaks, [roles.get(track, "auto") for track in range(len(voices))]) == taken
