"""Cancellation as reports give it."""

import numpy as np
from pydantic import Field

from dsp.core.options import ReportPart
from dsp.quality.cancellation import Meter, Powers, Values, band_losses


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
    def of(
        cls, meter: Meter, apart: Powers, plain: Powers, mixed: Powers, cleaned: Powers | None = None
    ) -> "Cancellation":
        """`cleaned` is `apart` once bleed is out, if it was taken out: to leave that out is no loss."""
        before, after = band_losses(apart, plain), band_losses(cleaned or apart, mixed)
        # A band that held only noise may be too quiet to measure once it is cleaned.
        rows = audible_rows(meter, before, np.nan_to_num(after))
        bands = [RepairedBand(hz=hz, before_db=before, after_db=after) for hz, before, after in rows]
        return cls(
            before_db=max((band.before_db for band in bands), default=0),
            after_db=max((band.after_db for band in bands), default=0),
            bands=bands,
        )

    def sentence(self) -> str:
        if self.before_db < 1 and self.after_db < 1:
            return "No band loses as much as 1 dB, in a plain sum or in this mix."
        after = f"at most {self.after_db:.1f} dB" if self.after_db >= 0.05 else "nothing in any band"
        if self.before_db < 1:
            return f"A plain sum would lose under 1 dB in every band; this mix loses {after}."
        worst = max(self.bands, key=lambda band: band.before_db)
        return f"A plain sum would lose {loss_in_words(worst)}; this mix loses {after}."


def audible_rows(meter: Meter, *losses: Values) -> list[list[float]]:
    """Each audible band's centre and losses."""
    rows = np.column_stack([meter.centres_hz.round(1), *np.round(losses, 2)])
    return [row.tolist() for row in rows + 0.0 if np.isfinite(row).all()]


def loss_in_words(band: Band) -> str:
    place = f"{band.hz:.0f} Hz" if band.hz < 1000 else f"{band.hz / 1000:.1f} kHz"
    return f"{band.before_db:.1f} dB around {place}"
