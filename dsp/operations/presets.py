"""Where a result is going: `level`, and the presets that set it and the output's loudness."""

import re
from dataclasses import replace
from typing import Any, Literal

from pydantic import Field, TypeAdapter, field_validator

from dsp.core.context import Context
from dsp.core.options import Options, as_named
from dsp.files.writing.options import OutputOptions
from dsp.media.tracks import Track

Preset = Literal["podcast", "streaming", "ebu_r128", "atsc_a85", "night"]

_PRESETS: dict[str, dict[str, Any]] = {
    "podcast": {"level": True, "output": {"limiter": True, "loudness_lufs": -16, "true_peak_dbtp": -1}},
    "streaming": {"output": {"limiter": True, "loudness_lufs": -14, "true_peak_dbtp": -1}},
    "ebu_r128": {"output": {"limiter": True, "loudness_lufs": -23, "true_peak_dbtp": -1}},
    "atsc_a85": {"output": {"limiter": True, "loudness_lufs": -24, "true_peak_dbtp": -2}},
    "night": {
        "level": {"speech_over_rest_lu": 15, "loudest_over_speech_lu": 1},
        "output": {"true_peak_dbtp": -1},
    },
}


class Level(Options):
    """How speech is set against all other sound."""

    speech_over_rest_lu: float = Field(
        default=12,
        ge=0,
        le=40,
        description="While anyone speaks, keep all other sound at least this far under them, in LU.",
        examples=[15],
    )
    loudest_over_speech_lu: float = Field(
        default=3,
        ge=0,
        le=40,
        description="Keep the loudest three seconds of a bed or a film within this of the speech, in LU.",
        examples=[2],
    )
    max_gain_db: float = Field(
        default=24,
        gt=0,
        le=40,
        description="The most by which a track is turned up or down to match the speech, or ducked, in dB.",
        examples=[12],
    )


class LevelOption(Options):
    level: bool | Level = Field(
        default=False,
        description="Bring each talker to one loudness, and keep music and effects under the speech. "
        "`true`, or an object with options.",
        examples=[True, {"speech_over_rest_lu": 15}],
    )

    @field_validator("level", mode="before")
    @classmethod
    def _in_one_form(cls, given: object) -> bool | Level:
        """Or a mistake would be reported once for each form."""
        if isinstance(given, dict | Level):
            return Level.model_validate(given)
        return TypeAdapter(bool).validate_python(given)

    @property
    def levelling(self) -> Level | None:
        return Level() if self.level is True else self.level or None


def with_preset(spec: dict[str, Any], *, levels: bool) -> dict[str, Any]:
    """The spec over its preset's defaults. `levels` says whether its operation has `level`."""
    name = as_named(spec.get("preset"), _PRESETS)
    if not isinstance(name, str) or name not in _PRESETS:
        return spec
    if "level" in _PRESETS[name] and not levels:
        raise ValueError(
            f"the preset {name} sets level, which only mix, downmix and debleed have; "
            "choose streaming, ebu_r128 or atsc_a85"
        )
    filled = dict(spec)
    for field, default in _PRESETS[name].items():
        given = spec.get(field, True if field == "level" else {})
        given = given.model_dump(exclude_unset=True) if isinstance(given, OutputOptions | Level) else given
        both_objects = isinstance(given, dict) and isinstance(default, dict)
        filled[field] = default | given if both_objects else default if given is True else given
    return filled


def without_location(track: Track, name: str, context: Context) -> Track:
    """A preset's result is for the public, and a phone's tags may say where someone lives."""
    tags = {key: text for key, text in track.notes.tags.items() if not re.search("(?i)location|gps", key)}
    if tags != track.notes.tags:
        message = f"{name} does not say where it was recorded, since a preset is for publishing."
        context.warn("details_left_out", message, file=name, details=["location"])
    return replace(track, notes=replace(track.notes, tags=tags))
