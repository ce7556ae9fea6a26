"""Loudspeaker layouts, with FFmpeg's names for the loudspeakers."""

Layout = tuple[str, ...]
"""The loudspeaker of each channel."""

SPEAKERS = {
    "FL": "Left",
    "FR": "Right",
    "FC": "Centre",
    "LFE": "LFE",
    "LFE2": "Second LFE",
    "FLC": "Left of centre",
    "FRC": "Right of centre",
    "WL": "Wide left",
    "WR": "Wide right",
    "DL": "Left total",
    "DR": "Right total",
    "SL": "Side left",
    "SR": "Side right",
    "SDL": "Direct side left",
    "SDR": "Direct side right",
    "BL": "Back left",
    "BR": "Back right",
    "BC": "Back centre",
    "TFL": "Top front left",
    "TFR": "Top front right",
    "TFC": "Top front centre",
    "TC": "Top centre",
    "TSL": "Top side left",
    "TSR": "Top side right",
    "TBL": "Top back left",
    "TBR": "Top back right",
    "TBC": "Top back centre",
    "BFL": "Bottom front left",
    "BFR": "Bottom front right",
    "BFC": "Bottom front centre",
}
"""What people call each loudspeaker."""


def _layout(speakers: str) -> Layout:
    return tuple(speakers.split())


LAYOUTS: dict[str, Layout] = {
    "mono": _layout("FC"),
    "stereo": _layout("FL FR"),
    "2.1": _layout("FL FR LFE"),
    "3.0": _layout("FL FR FC"),
    "3.1": _layout("FL FR FC LFE"),
    "4.0": _layout("FL FR FC BC"),
    "quad": _layout("FL FR BL BR"),
    "quad(side)": _layout("FL FR SL SR"),
    "5.0": _layout("FL FR FC BL BR"),
    "5.0(side)": _layout("FL FR FC SL SR"),
    "5.1": _layout("FL FR FC LFE BL BR"),
    "5.1(side)": _layout("FL FR FC LFE SL SR"),
    "6.1": _layout("FL FR FC LFE BC SL SR"),
    "7.0": _layout("FL FR FC BL BR SL SR"),
    "7.1": _layout("FL FR FC LFE BL BR SL SR"),
    "5.1.2": _layout("FL FR FC LFE SL SR TFL TFR"),
    "5.1.4": _layout("FL FR FC LFE SL SR TFL TFR TBL TBR"),
    "7.1.2": _layout("FL FR FC LFE BL BR SL SR TFL TFR"),
    "7.1.4": _layout("FL FR FC LFE BL BR SL SR TFL TFR TBL TBR"),
    "22.2": _layout(
        "FL FR FC LFE BL BR FLC FRC BC LFE2 SL SR TFL TFR TFC TC TBL TBR TSL TSR TBC BFC BFL BFR"
    ),
}

_USUAL = {1: "mono", 2: "stereo", 3: "3.0", 4: "quad", 5: "5.0", 6: "5.1", 7: "6.1", 8: "7.1", 12: "7.1.4"}


def usual_layout(channels: int) -> Layout | None:
    """What a file of this many channels most often holds when it does not say."""
    return LAYOUTS[_USUAL[channels]] if channels in _USUAL else None


def layout_name(layout: Layout) -> str:
    return next((name for name, known in LAYOUTS.items() if known == layout), "+".join(layout))


def parse_layout(text: str) -> Layout:
    """The layout with this name, such as "5.1", or with these loudspeakers, such as "FL+FC+FR"."""
    layout = LAYOUTS.get(text.strip().lower()) or tuple(part.strip().upper() for part in text.split("+"))
    if unknown := [speaker for speaker in layout if speaker not in SPEAKERS]:
        raise ValueError(
            f"{unknown[0]!r} is not a layout or a loudspeaker; give one of {', '.join(LAYOUTS)}, "
            f"or the channels' loudspeakers joined by '+', from {' '.join(SPEAKERS)}"
        )
    return layout
