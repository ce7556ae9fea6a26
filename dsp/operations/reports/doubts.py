"""Warnings about places: what could not be placed, what is in doubt, and what is left out."""

from collections.abc import Sequence

from dsp.alignment.matching import NEAR_SECONDS
from dsp.alignment.pieces import extent, has_takes
from dsp.alignment.placement import Doubt, Placement
from dsp.core.context import Context
from dsp.operations.reports.wording import clock_time, counted, duration, listed
from dsp.operations.steps.production import TIMECODE_PRECISION, Production
from dsp.operations.steps.surveying import Survey

_MOST_OF_A_KIND = 5
_CODES = {
    "ambiguous": "place_ambiguous",
    "brief": "match_too_brief",
    "unconfirmed": "place_unconfirmed",
    "beyond_limit": "offset_not_applied",
}


def warn_of_doubts(survey: Survey, placements: Sequence[Placement], context: Context) -> None:
    production, called = survey.production, survey.production.called
    # The delay of a leak that is taken out is no offset.
    leaks = [{leak.source, leak.mic} for leak in survey.plan.leaks]
    doubts = [doubt for doubt in survey.alignment.doubts if {doubt.track, doubt.other} not in leaks]
    for kind, code in _CODES.items():
        cases = [(each.track, _doubt(production, placements, each)) for each in doubts if each.kind == kind]
        _warn_of_each(code, cases, context)
    cases = [
        (
            pairing.track,
            f"{called[pairing.track]} is like {called[pairing.guide]} {duration(pairing.farthest)} away, but "
            "shares no waveform with it there, so it stays. To place it even so, set its `move` to always.",
        )
        for pairing, verdict in survey.plan.clocks.verdicts.items()
        if verdict.reason == "no_waveform" and pairing.farthest > NEAR_SECONDS and not pairing.one_length
    ]
    _warn_of_each("offset_not_applied", cases, context)


def warn_of_adrift(survey: Survey, placements: Sequence[Placement], context: Context) -> None:
    """Of tracks that are neither placed against a guide's reference nor on its clock."""
    production, tracks, reference = survey.production, survey.wishes.tracks, survey.wishes.order[0]
    beside = {track for clock in production.clocks if reference in clock for track in clock}
    doubted = {doubt.track for doubt in survey.alignment.doubts}
    adrift = [
        track
        for track, each in enumerate(tracks)
        if each.heard
        and each.move != "never"
        and placements[track].reference not in beside
        and track not in doubted
    ]
    if adrift and any(each.guide for each in tracks):
        context.warn(
            "not_placed",
            f"No sound of {production.called[reference]} was found in {production.listed(adrift)}, "
            "so the mix may be out of sync with it.",
            adrift,
        )


def warn_of_sound_left_out(survey: Survey, start: float, context: Context) -> None:
    """`start` is where the outputs begin, in samples of the reference's clock."""
    production, trimmed, left_out = survey.production, [], []
    rate = production.rate
    for track in sorted(track for track in survey.moved if survey.wishes.tracks[track].heard):
        pieces, frames, name = (
            survey.pieces[track],
            production.signals[track].frames,
            production.called[track],
        )
        first, last = extent(pieces, frames)
        if (early := (start - first) / rate) > NEAR_SECONDS:
            message = (
                f"{name} starts {duration(early)} before the reference, and "
                f"{'all' if last <= start else 'that much'} of it is left out. To keep it, set `span` to all."
            )
            trimmed.append((track, message))
        edges = [0, *(edge / rate for piece in pieces for edge in piece.in_track(frames)), frames / rate]
        if holes := [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if b - a > NEAR_SECONDS]:
            places = listed([f"{clock_time(a, 1)} to {clock_time(b, 1)}" for a, b in holes])
            message = (
                f"{duration(sum(b - a for a, b in holes))} of {name} is left out ({places} of the file): "
                "it is there twice, or the reference lacks it. To keep it, make this track the `reference`."
            )
            left_out.append((track, message))
        if has_takes(pieces, frames, rate):
            message = (
                f"{name} has several takes to one playback, and where they overlap only one is heard. "
                "To have them all, make this track the `reference`."
            )
            left_out.append((track, message))
    _warn_of_each("start_trimmed", trimmed, context)
    _warn_of_each("sound_left_out", left_out, context)


def tell_timecodes(
    production: Production, placements: Sequence[Placement], context: Context, *, trusted: bool
) -> None:
    errors = {}
    for track, placement in enumerate(placements):
        own, true = production.timecode_at_zero(track, placement), production.timecodes[placement.reference]
        error = own.since(true) if own and true and placement.basis not in (None, "timecode") else 0
        if abs(error) > 2 * TIMECODE_PRECISION + placement.precision:
            errors[track] = error
    if errors:
        names = [
            f"{production.called[t]} ({duration(e)} {'ahead' if e > 0 else 'behind'})"
            for t, e in errors.items()
        ]
        context.tell(
            "warning" if trusted else "info",
            "timecode_disagrees",
            f"Timecode disagrees with the sound, which was followed, in {listed(names)}.",
            list(errors),
            ahead_seconds=[round(error, 4) for error in errors.values()],
        )
    missing = [t for t, each in enumerate(placements) if not (each.related or production.timecodes[t])]
    if missing and trusted:
        message = (
            f"There is no timecode in {production.listed(missing)}, so `use_timecode` could not help there."
        )
        context.warn("timecode_missing", message, missing)


def _warn_of_each(code: str, cases: Sequence[tuple[int, str]], context: Context) -> None:
    for track, message in cases[:_MOST_OF_A_KIND]:
        context.warn(code, message, [track])
    if rest := [track for track, _ in cases[_MOST_OF_A_KIND:]]:
        context.warn(
            code, f"The same holds in {counted(len(rest), 'more case')}; see the report's `tracks`.", rest
        )


def _doubt(production: Production, placements: Sequence[Placement], doubt: Doubt) -> str:
    rate, name, other = production.rate, production.called[doubt.track], production.called[doubt.other]
    part = f"{clock_time(doubt.start / rate)} to {clock_time(doubt.stop / rate)}"
    places = listed([clock_time(place / rate, 1) for place in doubt.places] or [""])
    if doubt.kind == "ambiguous":
        related = placements[doubt.track].related
        outcome = "It went to the best of them; check it" if related else "It is not placed"
        return f"{part} of {name} fits equally well at {places} of {other}. {outcome}."
    if doubt.kind == "brief":
        return (
            f"Only {part} of {name} matches {other} (at {places}), as a jingle or a repeated line would. "
            "It is not placed."
        )
    if doubt.kind == "unconfirmed":
        return (
            f"{part} of {name} matches nothing, though {other} has sound there. "
            "It keeps the timing of the sound beside it; check it."
        )
    offset = (doubt.start - doubt.places[0]) / rate
    return (
        f"{part} of {name} matches {other}, but {duration(offset)} {'late' if offset > 0 else 'early'}. "
        "Tracks of one length or "
        "one file are taken to be in sync, so that was left as it is. To move it, "
        "set `max_delay_ms` to more than that."
    )
