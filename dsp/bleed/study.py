"""What there is to know about a recording's bleed. Nothing is decided here, and nothing is taken out."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np
from numpy.typing import NDArray

from dsp.bleed.ensemble import find_ensemble
from dsp.bleed.excerpts import Excerpts, read_excerpts, scan
from dsp.bleed.grid import Flags, Grid
from dsp.bleed.hearing import LATEST_SECONDS, Hearing, find_hearing
from dsp.bleed.noise import measure_noise
from dsp.bleed.owners import LEAST_SEPARATION_DB, Owners, find_owners
from dsp.core.context import Context
from dsp.core.signals import Block, Signal
from dsp.voice.detector import STEP_SECONDS, voice_probabilities

Role = Literal["auto", "speech", "music"]

MOST_MICROPHONES = 32
"""The memory for excerpts grows as the square."""
CLEAR_DB = 3.0
"""The separation of close microphones. A spaced pair has less."""
TAKING_TURNS = 1 / 3
"""The most overlap of people who take turns. Arguments reach about a sixth, and duets start near a half."""

_LOWEST_RATE = 4000
_HEARD_EXCERPTS = 2  # of each track, for the voice detector


@dataclass(frozen=True)
class Leak:
    """One track's own source, heard in another track that has a source of its own too."""

    source: int
    mic: int
    separation_db: float
    """How much louder a source typically is in its own microphone, as the mean of both ways."""
    delay_seconds: float
    overlap: float
    """The share of their sounding time in which both sound, so that neither has the floor."""
    alongside: tuple[float, ...] = ()
    """For each track, the share of this source's time in which it sounds too, with a sound of its own."""
    coherence: float = 0.0
    """How much of the leak is a fixed filter of the source: 1 if there is no room in it."""
    in_phase: float = 0.0
    """How much of it has no delay at all: 1 for a pan pot."""
    one_way: bool = False
    """The source's track is deaf to the other's own sound, as a call's is to the room."""


@dataclass(frozen=True)
class Measured:
    """What removal starts from. Its microphones are `channels`, in that order."""

    channels: list[int]
    tracks: NDArray[np.intp]
    """Each microphone's."""
    grid: Grid
    scales: Block
    excerpts: Excerpts
    hearing: Hearing
    owners: Owners

    def paths(self, pairs: Collection[tuple[int, int]]) -> Flags:
        """The leaks between microphones that run between these pairs of tracks."""
        chosen = [[(source, mic) in pairs for mic in self.tracks] for source in self.tracks]
        return np.asarray(self.owners.leaks & chosen)


@dataclass(frozen=True)
class Study:
    voices: list[float | None]
    """For each track, the share of its own sound that is a voice. None if it has no leak, or has a role."""
    leaks: list[Leak] = field(default_factory=list)
    measured: Measured | None = None
    """None if there are no leaks."""


def role_of(given: Role, voice: float | None) -> Role:
    """The role that was given, or else the one that a track's share of voice makes. `auto` with neither."""
    return given if given != "auto" or voice is None else "speech" if voice > 0.5 else "music"


def study(
    signal: Signal, tracks: Sequence[Sequence[int]], context: Context, *, roles: Sequence[Role]
) -> Study:
    """`tracks` has each track's channels of the signal. One with none takes no part."""
    channels = [channel for own in tracks for channel in own]
    measured = measure(signal, channels, np.repeat(range(len(tracks)), list(map(len, tracks))), context)
    if measured is None:
        return Study([None] * len(tracks))
    leaks = _leaks(measured, len(tracks))
    leaking = {track for leak in leaks for track in (leak.source, leak.mic)}
    voices = [
        _voice_share(signal, measured, track) if track in leaking and role == "auto" else None
        for track, role in enumerate(roles)
    ]
    # The sides of finished music differ by this little too.
    voiced = [role_of(role, voice) == "speech" for role, voice in zip(roles, voices, strict=True)]
    leaks = [leak for leak in leaks if leak.separation_db >= CLEAR_DB or voiced[leak.source]]
    return Study(voices, leaks, measured if leaks else None)


def measure(
    signal: Signal, channels: list[int], tracks: NDArray[np.intp], context: Context
) -> Measured | None:
    """None if nothing leaks. `tracks` has each channel's."""
    if len(set(tracks)) < 2 or len(channels) > MOST_MICROPHONES:
        return None
    if signal.rate < _LOWEST_RATE or signal.frames < 2 * LATEST_SECONDS * signal.rate:
        return None
    mics, grid = signal.select(channels), Grid.at(signal.rate)
    found = scan(mics, grid, context.part(0, 0.5))
    if found.contrast_db < 2 * LEAST_SEPARATION_DB:
        return None
    excerpts = read_excerpts(mics, grid, found, context.part(0.5, 1))
    noise, together = measure_noise(excerpts, grid), np.equal.outer(tracks, tracks)
    hearing = find_hearing(excerpts, noise, grid)
    if not (hearing.heard & ~together).any():
        return None
    owners = find_owners(excerpts, noise, hearing, together, grid)
    if not (owners.leaks & ((owners.overlap < TAKING_TURNS) | owners.one_way)).any():
        owners = find_ensemble(excerpts, hearing, owners, together, grid)
    return (
        Measured(channels, tracks, grid, found.scales, excerpts, hearing, owners)
        if owners.leaks.any()
        else None
    )


def _leaks(measured: Measured, count: int) -> list[Leak]:
    """Between two tracks, the pair of channels that leaks most stands for all."""
    owners, homes, grid = measured.owners, measured.tracks, measured.grid
    sounds: Flags = np.array([owners.owned[homes == track].any(axis=0) for track in range(count)])
    leaks = {}
    for source, mic in sorted(np.argwhere(owners.leaks).tolist(), key=lambda at: -owners.separation_db[*at]):
        cross, lag = owners.crosses[source, mic], measured.hearing.lags[source, mic]
        within = np.fft.fftfreq(len(cross), grid.cell_hz[1])[np.abs(np.fft.ifft(cross)).argmax()]
        leaks[homes[source], homes[mic]] = Leak(
            source=int(homes[source]),
            mic=int(homes[mic]),
            separation_db=float(owners.separation_db[source, mic]),
            delay_seconds=float(lag * grid.hop_seconds + within),
            overlap=float(owners.overlap[source, mic]),
            alongside=tuple(sounds[:, owners.owned[source]].mean(axis=1).tolist()),
            coherence=float(np.abs(cross).mean()),
            in_phase=float(abs(cross.real.mean())) if lag == 0 else 0.0,
            one_way=bool(owners.one_way[source, mic]),
        )
    return [leaks[pair] for pair in sorted(leaks)]


def _voice_share(signal: Signal, measured: Measured, track: int) -> float:
    """Judged in the excerpts in which the track has the floor for longest, and only while it has."""
    grid, starts = measured.grid, measured.excerpts.starts
    mic = max(np.flatnonzero(measured.tracks == track), key=lambda each: measured.owners.owned[each].sum())
    owned = measured.owners.owned[mic]
    # Beside a call, thumps and clicks lead as clearly as the voice does.
    if measured.owners.one_way[:, mic].any():
        owned = owned & measured.hearing.pitched[mic]
    owned = owned.reshape(len(starts), -1)
    best, length = np.argsort(-owned.sum(axis=1), kind="stable")[:_HEARD_EXCERPTS], owned.shape[1]
    ranges = [(starts[index] * grid.stft.hop, (starts[index] + length) * grid.stft.hop) for index in best]
    heard = np.array(voice_probabilities(signal.select([measured.channels[mic]]), ranges))
    steps = np.minimum(grid.stft.centres(range(length)) / grid.rate // STEP_SECONDS, heard.shape[1] - 1)
    return float(np.sum(heard[:, steps.astype(int)][owned[best]] > 0.5) / max(owned[best].sum(), 1))
