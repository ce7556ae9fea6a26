"""A track's delay over time."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.typing import ArrayLike, NDArray

Values = NDArray[np.float64]


@dataclass(frozen=True, eq=False)
class Course:
    """What sounds at sample n of the reference sounds at sample n + at(n) of the track.

    The delay is a straight line, for distance and clock drift, plus a wander for a source that moves.
    """

    delay: float = 0.0
    drift: float = 0.0
    """Samples of delay gained for each sample."""
    polarity: int = 1
    wander: Values | None = None
    """Weights of cubic B-splines, the first centred on `wander_start`. They keep the pitch from jumping."""
    wander_start: float = 0.0
    wander_step: float = 1.0

    @cached_property
    def is_static(self) -> bool:
        return self.drift == 0 and self.wander is None

    @property
    def is_identity(self) -> bool:
        return self.is_static and self.delay == 0 and self.polarity == 1

    @property
    def trend(self) -> float:
        """The drift of the straight line that fits the whole course best."""
        return self.drift + (
            0 if self.wander is None or len(self.wander) < 2 else np.polyfit(self.knots, self.wander, 1)[0]
        )

    def at(self, samples: ArrayLike) -> Values:
        positions = np.asarray(samples, np.float64)
        line = self.delay + self.drift * positions
        if self.wander is None:
            return line
        place = (positions - self.wander_start) / self.wander_step
        knot = np.floor(place).astype(np.int64)
        t, u = place - knot, 1 - (place - knot)
        splines = (u**3, 4 - 6 * t**2 + 3 * t**3, 4 - 6 * u**2 + 3 * u**3, t**3)
        return line + sum(self.wander.take(knot + i - 1, mode="clip") * splines[i] / 6 for i in range(4))

    def scaled(self, factor: float) -> "Course":
        """The same course at `factor` times the sample rate."""
        return replace(
            self,
            delay=self.delay * factor,
            wander=None if self.wander is None else self.wander * factor,
            wander_start=self.wander_start * factor,
            wander_step=self.wander_step * factor,
        )

    def plus(self, delay: float, drift: float = 0.0) -> "Course":
        return replace(self, delay=self.delay + delay, drift=self.drift + drift)

    def starting_at(self, sample: float) -> "Course":
        """The same course on a reference clock that is 0 at this sample of the present one."""
        delay = self.delay + sample * (1 + self.drift)
        return replace(self, delay=delay, wander_start=self.wander_start - sample)

    def reaching(self, samples: ArrayLike) -> Values:
        """Where these samples of the track lie on the reference's clock."""
        wanted = np.asarray(samples, np.float64)
        positions = (wanted - self.delay) / (1 + self.drift)
        for _ in range(0 if self.wander is None else 3):
            positions = positions - (positions + self.at(positions) - wanted) / (1 + self.drift)
        return np.asarray(positions)

    def inverse(self) -> "Course":
        """The reference's course against the track."""
        line = Course(-self.delay / (1 + self.drift), -self.drift / (1 + self.drift), self.polarity)
        if self.wander is None:
            return line
        grid = self.knots * (1 + self.drift) + self.delay
        wander = self.reaching(grid) - grid - line.at(grid)
        return replace(
            line, wander=wander, wander_start=grid[0], wander_step=self.wander_step * (1 + self.drift)
        )

    def then(self, onward: "Course") -> "Course":
        """The course of a third track, given its course against the track that this one describes."""
        line = Course(
            self.delay + onward.delay + onward.drift * self.delay,
            self.drift + onward.drift + onward.drift * self.drift,
            self.polarity * onward.polarity,
        )
        if onward.wander is None:
            if self.wander is None:
                return line
            wander = self.wander * (1 + onward.drift)
            return replace(line, wander=wander, wander_start=self.wander_start, wander_step=self.wander_step)
        if self.wander is None:
            start, step = self.reaching(onward.wander_start), onward.wander_step / (1 + self.drift)
            return replace(line, wander=onward.wander, wander_start=float(start), wander_step=step)
        knots, step = (
            np.hstack([self.knots, self.reaching(onward.knots)]),
            min(self.wander_step, onward.wander_step),
        )
        grid = np.arange(knots.min(), knots.max() + step, step)
        wander = self.at(grid) + onward.at(grid + self.at(grid)) - line.at(grid)
        return replace(line, wander=wander, wander_start=grid[0], wander_step=step)

    @property
    def knots(self) -> Values:
        return self.wander_start + self.wander_step * np.arange(
            0 if self.wander is None else len(self.wander)
        )
