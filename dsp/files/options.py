"""What users can choose about reading and writing files."""

from typing import Literal

from pydantic import Field

from dsp.options import Options


class InputOptions(Options):
    """One input."""


class OutputOptions(Options):
    format: Literal["wav"] = Field(default="wav", description="File format.", examples=["wav"])
    sample_format: Literal["int16", "int24", "float32"] = Field(
        default="int24", description="How samples are stored.", examples=["float32"]
    )
