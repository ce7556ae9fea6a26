"""What users can choose about reading a file."""

from typing import Annotated, Literal

from pydantic import Field

from dsp.core.options import Options

StreamChoice = int | Literal["all"] | None


class InputOptions(Options):
    """One input."""

    stream: Annotated[int, Field(ge=0)] | Literal["all"] | None = Field(
        default=None,
        description="Which audio stream of a file that has several, counted from 0, or `all` for every one, "
        "as channels. By default, all where a camera keeps a mono stream for each channel, "
        "and otherwise the one that a player would choose.",
        examples=[1, "all"],
    )
    channels: tuple[Annotated[int, Field(ge=0)], ...] | None = Field(
        default=None,
        min_length=1,
        max_length=1024,
        description="Use only these channels of the file, in this order, counted from 0. By default, all.",
        examples=[[0, 1]],
    )


class TrackOptions(InputOptions):
    """One input of an operation that takes any number of tracks."""

    split: bool = Field(
        default=False,
        description="Make each channel of the file a track of its own, as for a recorder's polyphonic file. "
        "`reference` and the report then count those tracks.",
        examples=[True],
    )
