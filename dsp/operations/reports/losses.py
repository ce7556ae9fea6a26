"""Cancellation as reports give it."""

from operator import attrgetter

import numpy as np
from pydantic import Field

from dsp.core.context import Context
from dsp.core.findings import Severity
from dsp.core.options import ReportPart
from dsp.operations.reports.wording import frequency
from dsp.quality.cancellation import HEARD_DB, Reading, Values, band_losses

_STILL_HOLLOW_DB = 3  # as `analyze` fails by default


class Band(ReportPart):
    """A sixth of an octave. Its loss is how far a mix lies under the tracks' summed power, in dB:
    0 for unrelated sounds, -3 for two equal copies in phase, and 60 at most."""

    hz: float = Field(description="The band's centre.", examples=[252.0])
    before_db: float = Field(description="The loss in a plain sum.", examples=[9.6])


class RepairedBand(Band):
    """A sixth of an octave, with its loss in a plain sum and in this mix."""

    after_db: float = Field(description="The loss in this mix.", examples=[-2.9])


class Cancellation(ReportPart):
    """What a plain sum would have lost, and what this mix loses."""

    before_db: float = Field(description="The worst band's loss in a plain sum.", examples=[9.6])
    after_db: float = Field(description="The worst band's loss in this mix.", examples=[-2.8])
    bands: list[RepairedBand] = Field(
        description="Each band within 45 dB of the loudest, from low to high.",
        examples=[[{"hz": 252.0, "before_db": 9.6, "after_db": -2.9}]],
    )

    @classmethod
    def of(cls, before: Reading, given: Reading, after: Reading) -> "Cancellation":
        """`given` reads the tracks once bleed is out, since to leave that out is no loss."""
        # A band that held only noise may be too quiet to measure once it is cleaned.
        rows = audible_rows(before, np.nan_to_num(band_losses(given.apart, after.plain)))
        bands = [RepairedBand(hz=hz, before_db=before, after_db=after) for hz, before, after in rows]
        return cls(
            before_db=max((band.before_db for band in bands), default=0),
            after_db=max((band.after_db for band in bands), default=0),
            bands=bands,
        )

    def tell(self, context: Context, *, promised: bool) -> None:
        """A deep loss needs attention if the method `promised` a mix without any."""
        before, after = (
            max(self.bands, key=attrgetter(name), default=None) for name in ("before_db", "after_db")
        )
        if not (before and after) or max(self.before_db, self.after_db) < HEARD_DB:
            message = "No band loses as much as 1 dB, in a plain sum or in this mix."
        else:
            message = (
                f"A plain sum would lose {_loss(before.before_db, before.hz)}; "
                f"this mix loses {_loss(after.after_db, after.hz)}."
            )
        severity: Severity = "warning" if promised and self.after_db > _STILL_HOLLOW_DB else "info"
        context.tell(severity, "cancellation", message, before_db=self.before_db, after_db=self.after_db)


def audible_rows(reading: Reading, *more: Values) -> list[list[float]]:
    """Each audible band's centre and its loss in a plain sum, and then any more losses."""
    losses = np.round([band_losses(reading.apart, reading.plain), *more], 2)
    rows = np.column_stack([reading.centres_hz.round(1), *losses])
    return [row.tolist() for row in rows + 0.0 if np.isfinite(row).all()]


def _loss(loss_db: float, hz: float) -> str:
    return f"{loss_db:.1f} dB around {frequency(hz)}" if loss_db >= HEARD_DB else "under 1 dB in every band"
