"""What a mix with nothing set does to real multitrack songs, good and bad: python -m benchmarks.songs"""

import numpy as np

import dsp
from benchmarks.tables import print_table
from testbed.scenes import null_db
from testbed.songs import RATE, Song, later, recorded_songs


def as_it_is(song: Song) -> list[str]:
    result = dsp.mix(list(song.tracks.values()), RATE)
    mix, tracks = np.atleast_2d(result.audio), dict(zip(song.tracks, result.report.tracks, strict=True))
    moves = [f"{name} {abs(track.delay_ms):.1f} ms" for name, track in tracks.items() if track.moved]
    repaired = sum(
        bool(track.plan and track.plan.repair and track.plan.repair.applied) for track in tracks.values()
    )
    return [
        f"{song.name} ({len(tracks)})",
        ", ".join(moves) or "None",
        str(repaired),
        f"{song.notch_db(song.plain):.1f}",
        f"{song.notch_db(mix):.1f}",
        f"{max(song.excess_db(mix), 0):.1f}",
        f"{abs(song.side_db(mix)):.1f}",
        f"{song.gated_share(mix):.0%}",
    ]


def with_a_second_microphone(song: Song) -> list[str]:
    loudest = max(song.tracks.values(), key=np.std)
    tracks, ideal = [*song.tracks.values(), -0.8 * later(loudest, 2.3)], song.plain + 0.8 * loudest
    nulls = (null_db(ideal[0], dsp.mix(tracks, RATE, method=method).audio) for method in ("sum", "auto"))
    return [song.name, *(f"{null:.0f}" for null in nulls)]


if __name__ == "__main__":
    songs = list(recorded_songs())
    print_table(
        ["Song (tracks)", "Moved", "Repaired", "Notch, plain sum", "Notch", "Too loud", "Side", "Gated"],
        map(as_it_is, songs),
    )
    stems = [song for song in songs if song.name.startswith("stems")]
    print_table(["With a second microphone", "`sum`", "`auto`"], map(with_a_second_microphone, stems))
