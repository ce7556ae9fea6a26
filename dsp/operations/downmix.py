"""`downmix`: one file's channels into fewer."""

from collections.abc import Sequence
from typing import Annotated, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import Field, field_validator, model_validator

from dsp.core.context import Context
from dsp.core.options import Options
from dsp.errors import UncombError
from dsp.files.reading.options import InputOptions
from dsp.media.layouts import LAYOUTS, SPEAKERS, Layout, layout_name, parse_layout, usual_layout
from dsp.media.matrices import TargetLayout, downmix_matrix
from dsp.media.tracks import Track
from dsp.mixing.routing import Routing
from dsp.operations.base import Outcome
from dsp.operations.steps.decoding import for_loudspeakers
from dsp.operations.steps.left_out import warn_of_dropped_lfe, without_ltc
from dsp.operations.steps.mixdown import MixdownReport, MixdownSpec
from dsp.operations.steps.production import Production
from dsp.operations.steps.surveying import Search

GainDb = Annotated[float, Field(ge=-120, le=20)]
MatrixRow = Annotated[
    tuple[Annotated[float, Field(ge=-1000, le=1000)], ...], Field(min_length=1, max_length=1024)
]

_HALF_POWER_DB = -3.01


class DownmixOptions(Options):
    """How one file's channels are routed to the output's."""

    layout: TargetLayout = Field(
        default="mono", description="The layout to mix down to.", examples=["stereo"]
    )
    matrix: tuple[MatrixRow, ...] | None = Field(
        default=None,
        min_length=1,
        max_length=64,
        description="Your own gains, in place of `layout`: a row for each output channel, "
        "with a linear gain for each input channel.",
        examples=[[[1, 0, 0.5], [0, 1, 0.5]]],
    )
    input_layout: str | None = Field(
        default=None,
        max_length=1024,
        description="What the file's channels are, if it does not say or is wrong: "
        "a name such as `5.1` or `22.2`, or loudspeakers in order, such as `FL+FC+FR+SL+SR+LFE`.",
        examples=["5.1"],
    )
    center_gain_db: GainDb = Field(
        default=_HALF_POWER_DB,
        description="The centre's gain into each side of stereo, in dB. Mono follows from that.",
        examples=[0],
    )
    surround_gain_db: GainDb = Field(
        default=_HALF_POWER_DB,
        description="Each surround's gain into its side of stereo, in dB. Mono follows from that.",
        examples=[-6],
    )
    height_gain_db: GainDb = Field(
        default=_HALF_POWER_DB,
        description="The gain of top and bottom channels into the nearest ones at ear level, in dB.",
        examples=[0],
    )
    lfe_gain_db: GainDb | None = Field(
        default=None,
        description="The LFE's gain into each side of stereo, in dB. By default it is left out.",
        examples=[-6],
    )

    @field_validator("input_layout")
    @classmethod
    def _is_a_layout(cls, text: str | None) -> str | None:
        if text is not None:
            parse_layout(text)
        return text

    @model_validator(mode="after")
    def _all_have_an_effect(self) -> Self:
        names = ["center_gain_db", "surround_gain_db", "lfe_gain_db"] + ["height_gain_db"] * bool(self.matrix)
        changed = self.changed(names)
        if self.matrix is None:
            if changed and self.layout == "5.1":
                raise ValueError(
                    f"5.1 keeps those channels as they are; leave out {changed[0]}, or give a matrix"
                )
        elif changed:
            raise ValueError(f"matrix holds every gain; leave out {changed[0]}")
        elif len({len(row) for row in self.matrix}) > 1:
            raise ValueError(
                "matrix has rows of different lengths; each needs a gain for every input channel"
            )
        elif self.layout != "mono" and len(self.matrix) != len(LAYOUTS[self.layout]):
            raise ValueError(
                f"matrix has {len(self.matrix)} rows, which is not {self.layout}; leave out layout"
            )
        return self

    def route(self, track: Track, context: Context) -> tuple[Routing, list[str], Layout | None]:
        """The routing, in which each channel is a track; each channel's label; and the output's layout."""
        given = track
        if self.matrix is None and self.input_layout is None:
            track = for_loudspeakers(track, context, mono=self.layout == "mono")
        source = self._stated_layout(track)
        if self.matrix is None:
            source = source or _assumed_layout(track, context)
            matrix = self._standard_matrix(track, source, context if track is given else Context())
            matrix = without_ltc(track, matrix, context)
            warn_of_dropped_lfe(track, source, matrix, context)
        else:
            matrix = np.array(self.matrix)
            _check_count(track, "Each row of matrix", matrix.shape[1])
        channels = range(track.signal.channels)
        labels = [SPEAKERS[source[i]] if source else f"Channel {i + 1}" for i in channels]
        routing = Routing(track.signal, matrix.astype(np.float32), tuple((i,) for i in channels))
        known = len(matrix) <= 2 or self.layout == "5.1"
        return routing, labels, usual_layout(len(matrix)) if known else None

    @property
    def _retouches(self) -> bool:
        """Whether even a copy of the channels has a point."""
        return False

    def _stated_layout(self, track: Track) -> Layout | None:
        if self.input_layout is not None:
            layout = parse_layout(self.input_layout)
            _check_count(track, f"input_layout {self.input_layout}", len(layout))
            # A name says which loudspeakers there are. A file that has the same ones knows their order.
            if "+" in self.input_layout or set(layout) != set(track.layout or ()):
                return layout
        return track.layout if track.layout and set(track.layout) <= set(SPEAKERS) else None

    def _standard_matrix(self, track: Track, source: Layout, context: Context) -> NDArray[np.float64]:
        matrix = downmix_matrix(
            source,
            self.layout,
            center=_linear(self.center_gain_db),
            surround=_linear(self.surround_gain_db),
            height=_linear(self.height_gain_db),
            lfe=_linear(self.lfe_gain_db),
        )
        copied = len(source) <= len(matrix) and np.count_nonzero(matrix, axis=1).max() == 1
        if copied and not self._retouches:
            context.warn(
                "nothing_to_downmix",
                f"{track.name} is {layout_name(source)}, so it was copied into {self.layout} unmixed.",
            )
        return matrix


class DownmixReport(MixdownReport):
    matrix: list[list[float]] = Field(
        description="The linear gains used: a row for each output channel, a column for each input channel.",
        examples=[[[0.5, 0.5]]],
    )
    input_channels: list[str] = Field(
        description="What each input channel was taken to be.", examples=[["Left", "Right"]]
    )


class DownmixSpec(DownmixOptions, MixdownSpec):
    """Mix one file's channels down to mono, stereo or 5.1."""

    operation: Literal["downmix"] = Field(default="downmix", description="What to do.", examples=["downmix"])
    inputs: Sequence[InputOptions] = Field(
        min_length=1, max_length=1, description="The file.", examples=[[{}]]
    )

    @property
    def _retouches(self) -> bool:
        return bool(self.level or self.preset)

    def run(self, tracks: Sequence[Track], context: Context) -> Outcome:
        (track,) = tracks
        routing, labels, layout = self.route(track, context)
        production = Production.of_channels(routing.inputs, labels)
        mixdown = self.mix_down(routing, production, (), Search(self.max_delay_ms), context)
        matrix = routing.matrix.astype(float).round(6).tolist()
        report = DownmixReport(**dict(mixdown.report), matrix=matrix, input_channels=labels)
        return Outcome(report, [track.output("downmix", mixdown.mix, layout)])


def _linear(gain_db: float | None) -> float:
    return 0 if gain_db is None else 10 ** (gain_db / 20)


def _check_count(track: Track, what: str, count: int) -> None:
    if count != (channels := track.signal.channels):
        raise UncombError(
            "channel_count_mismatch",
            f"{what} is for {count} channels, but {track.name} has {channels}. Give one for {channels}.",
        )


def _assumed_layout(track: Track, context: Context) -> Layout:
    channels = track.signal.channels
    unknown = f"{track.name} does not name a loudspeaker for each of its {channels} channels"
    if (layout := usual_layout(channels)) is None:
        fitting = [name for name, known in LAYOUTS.items() if len(known) == channels]
        example = f", such as {fitting[0]}," if fitting else ""
        raise UncombError(
            "layout_unknown", f"{unknown}, and no layout is usual. Give an input_layout{example} or a matrix."
        )
    if channels > 2:
        context.warn(
            "layout_assumed",
            f"{unknown}, so it was taken as {layout_name(layout)} ({' '.join(layout)}). "
            "If that is wrong, give an input_layout.",
        )
    return layout
