"""One event in a simulated room, recorded by several devices, with the right place of every piece known."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
import soundfile
import soxr
from scipy import signal

from testbed.rooms import RATE, SOUND_SPEED, Room, conversation, talkers
from testbed.scenes import Samples, recordings

Take = tuple[float, float]
"""From and to, in seconds of the event."""

AAC = "-c:a aac -aac_coder fast -b:a 48k -f mp4"
OPUS = "-c:a libopus -b:a 16k -application voip -compression_level 0 -f ogg"
_SECONDS = 240
_SEATS = ((1.5, 2.0, 1.2), (2.3, 2.6, 1.3))


@dataclass(frozen=True)
class Clip:
    """Takes of what one device heard, end to end."""

    heard: Samples
    """The whole event on its own clock, less the sound's travel time."""
    takes: Sequence[Take]
    speed: float = 1.0
    """Seconds of the file for one of the event."""
    codec: str = ""
    """ffmpeg's options."""

    def of(self, *takes: Take, speed: float | None = None) -> "Clip":
        return replace(self, takes=takes, speed=speed or self.speed)

    def samples(self) -> Samples:
        joined = np.concatenate([self.heard[round(a * RATE) : round(b * RATE)] for a, b in self.takes])
        return joined if self.speed == 1 else np.asarray(soxr.resample(joined, RATE, RATE * self.speed))

    def moments(self) -> tuple[Samples, Samples]:
        """Every tenth of a second, away from the cuts: its time in the file, and in the event."""
        starts = np.cumsum([0, *(b - a for a, b in self.takes)])
        inside = [np.arange(0.3, b - a - 0.3, 0.1) for a, b in self.takes]
        in_file = np.hstack([start + each for start, each in zip(starts, inside, strict=False)])
        return in_file * self.speed, np.hstack(
            [a + each for (a, _), each in zip(self.takes, inside, strict=True)]
        )


class Event:
    """Two sources in a room, and a recorder with a close microphone on each."""

    def __init__(self, dry: Samples, rng: np.random.Generator) -> None:
        self.dry, self.seconds, self._rng = dry, dry.shape[1] / RATE, rng
        self._room = Room((rng.uniform(6, 9), rng.uniform(5, 7), 3), rng.uniform(0.4, 0.9))
        microphones = np.add(_SEATS, (0.15, 0, -0.1))
        self.recorder = Clip(self._heard(list(microphones), 50), [(0, self.seconds)])

    def camera(self, snr_db: float) -> Clip:
        """Across the room, on a clock of its own."""
        place = np.array(self._room.size) * self._rng.uniform((0.6, 0.3, 0.4), (0.9, 0.9, 0.6))
        travel = round(float(np.linalg.norm(np.mean(_SEATS, axis=0) - place)) / SOUND_SPEED * RATE)
        speed = 1 + self._rng.uniform(-100e-6, 100e-6)
        return Clip(np.roll(self._heard([place, place], snr_db), -travel), [(0, self.seconds)], speed, AAC)

    def anywhere(self, clip: Clip, length: float) -> Clip:
        start = self._rng.uniform(1, self.seconds - length - 1)
        return clip.of((start, start + length))

    def losing(self, clip: Clip, losses: Sequence[float]) -> Clip:
        """It starts late, and loses this many seconds here and there."""
        cuts = np.linspace(0, self.seconds, len(losses) + 2)[1:-1] + self._rng.uniform(-8, 8, len(losses))
        starts = [self._rng.uniform(1, 9), *(cuts + self._rng.permutation(losses))]
        return clip.of(*zip(starts, [*cuts, self.seconds - 1], strict=True))

    def _heard(self, microphones: Sequence[Samples], snr_db: float) -> Samples:
        paths = zip(self.dry, _SEATS, microphones, strict=True)
        sound = np.sum([self._room.heard(*path, self._rng) for path in paths], axis=0)
        noise = signal.lfilter([1], [1, -0.9], self._rng.normal(size=len(sound)))
        return np.asarray(0.03 * (sound / sound.std() + noise / noise.std() * 10 ** (-snr_db / 20)))


def phone(music: Samples, crowd: Samples, snr_db: float, rng: np.random.Generator) -> Clip:
    """At a loud concert: the loudspeakers, a hall that is about as loud, the people nearby, and overload."""
    seconds = np.arange(RATE) / RATE
    hall = rng.normal(size=RATE) * 1e-3 ** (seconds / 1.5) * (seconds > 0.005)
    hall *= 10 ** (rng.uniform(-3, 6) / 20) / np.linalg.norm(hall)
    sound = music + signal.oaconvolve(music, hall)[: len(music)]
    sound = sound / sound.std() + crowd / crowd.std() * 10 ** (-snr_db / 20)
    return Clip(0.1 * np.tanh(sound * rng.uniform(1, 3)), [(0, len(music) / RATE)])


def shoots(seed: int) -> Iterator[tuple[str, list[Clip]]]:
    """Each one's kind and clips. The first clip is the reference, and keeps the event's time."""
    rng, voices = np.random.default_rng(seed), talkers()
    for pair in (voices[:2], voices[2:4]):
        event = Event(conversation(pair, _SECONDS, rng), rng)
        recorder, cameras = event.recorder, (event.camera(25), event.camera(5))
        clear, noisy = cameras
        for camera in cameras:
            yield from (
                ("A camera across the room", [recorder, event.anywhere(camera, n)]) for n in (6, 20, 200)
            )
            yield "Dropouts", [recorder, event.losing(camera, [0.06, 0.25, 0.7, 2.5])]
        yield "Ten clips", [recorder, *(event.anywhere(each, rng.uniform(8, 60)) for each in cameras * 5)]
        devices = [replace(clear, speed=1), noisy, recorder, clear, noisy]
        yield (
            "A chain with no master",
            [each.of((44.75 * n, 44.75 * n + 60)) for n, each in enumerate(devices)],
        )
        takes = [(at, at + rng.uniform(8, 25)) for at in rng.permutation(np.arange(5.0, 215, 30))[:5]]
        yield "An edit", [recorder, clear.of(*takes)]
        for speed in (1.001, 24 / 1.001 / 25, 48 / 44.1):
            yield "Wrong speed", [recorder, replace(event.anywhere(clear, 120), speed=speed)]
        guests = [Clip(x + rng.normal(0, 1e-4, len(x)), [], 1 + rng.uniform(-2e-4, 2e-4)) for x in event.dry]
        call = Clip(event.dry.sum(axis=0), [(0, _SECONDS)], codec=OPUS)
        yield (
            "Remote talkers and a call recording",
            [call, *(event.losing(each, [0.1, 0.4]) for each in guests)],
        )
    stereo, rate = soundfile.read(recordings() / "music" / "sugar_plum.ogg")
    music = soxr.resample(stereo.mean(axis=1), rate, RATE)
    for _ in range(2):
        event = Event(np.array([music, np.roll(music, 3)]), rng)
        first, second = replace(event.camera(15), speed=1), event.camera(10)
        yield "A concert", [first, *(event.anywhere(second, length) for length in (10, 25, 50))]


def day(count: int, seed: int) -> list[Clip]:
    """A recorder that runs for 30 s for each of `count` clips from three cameras."""
    rng, voices = np.random.default_rng(seed), talkers()
    # The recordings are too short for an hour, so they are also played backwards and at other pitches.
    long = [
        np.concatenate(
            [soxr.resample(x[::way], pitch, 1) for x in pair for way in (1, -1) for pitch in (1, 0.8, 1.25)]
        )
        for pair in (voices[:2], voices[2:])
    ]
    event = Event(conversation(long, 30 * count, rng), rng)
    cameras = [event.camera(snr_db) for snr_db in (25, 15, 10)]
    return [event.recorder, *(event.anywhere(cameras[n % 3], rng.uniform(10, 60)) for n in range(count))]
