"""The summary of a job that places tracks: one line on what was done, what needs attention, and the rest."""

from collections.abc import Collection, Sequence

from dsp.alignment.matching import NEAR_SECONDS
from dsp.alignment.pieces import extent
from dsp.alignment.placement import Alignment, Doubt
from dsp.core.context import Context
from dsp.core.findings import Notice
from dsp.operations.reports.timing import TrackTiming
from dsp.operations.reports.wording import clock_time, counted, duration, listed
from dsp.operations.steps.production import TIMECODE_PRECISION, Production

_MOST_ROWS = 12  # of more tracks, only those with more to say than their start
_MOST_OF_A_KIND = 5


def summary_of(done: str, warnings: Sequence[Notice], details: Sequence[str]) -> list[str]:
    """`done` has no full stop."""
    state = f"{counted(len(warnings), 'thing')} {'needs' if len(warnings) == 1 else 'need'} attention"
    lines = [f"{done}; {state}." if warnings else f"{done}.", *(each.message for each in warnings), *details]
    return list(dict.fromkeys(lines))


def placing_details(
    production: Production,
    alignment: Alignment,
    timings: Sequence[TrackTiming],
    skipped: Collection[int] = (),
) -> list[str]:
    """A line for each placed track, and each remark that several share once. Nothing is said of `skipped`."""
    called, placements = production.called, alignment.placements
    timed = [
        track for track, each in enumerate(placements) if each.reference != track and track not in skipped
    ]
    references = {placements[track].reference for track in timed}
    rows = timed if len(timed) <= _MOST_ROWS else [track for track in timed if _is_notable(timings[track])]
    lines = []
    for track in rows[:_MOST_ROWS]:
        first, *others = timings[track].remarks
        against = (
            f"Against {called[placements[track].reference]}, " if references != {alignment.reference} else ""
        )
        lines.append(f"{against}{called[track]} {'; '.join([first, *others])}.")
    if contested := [
        called[track]
        for track in timed
        if placements[track].other_delay is not None and not timings[track].moved
    ]:
        lines.append(
            f"In {listed(contested)}, sounds arrive with different delays, so no one move suits all."
        )
    grouped = {track for group in alignment.groups for track in group}
    doubted = {doubt.track for doubt in alignment.doubts}
    left = [
        track
        for track, each in enumerate(placements)
        if not each.related and track not in {*skipped, *doubted}
    ]
    if untimed := [called[track] for track in left if track in grouped]:
        lines.append(f"No single delay fits {listed(untimed)}, though there is sound in common.")
    if len(left) > 1 and not (grouped or timed or doubted):
        lines.append("The tracks share no sound, so each stays where it is.")
    elif (grouped or timed) and (alone := [called[track] for track in left if track not in grouped]):
        lines.append(f"{listed(alone)} had no sound in common with the others.")
    return [*lines, *_timecode_lines(production, alignment)]


def warn_of_doubts(production: Production, alignment: Alignment, context: Context) -> None:
    codes = {
        "ambiguous": "place_ambiguous",
        "brief": "match_too_brief",
        "unconfirmed": "place_unconfirmed",
        "beyond_limit": "offset_not_applied",
    }
    for kind, code in codes.items():
        doubts = [doubt for doubt in alignment.doubts if doubt.kind == kind]
        _warn_of_each(code, [_doubt(production, alignment, doubt) for doubt in doubts], context)


def warn_of_adrift(
    production: Production, alignment: Alignment, tracks: Collection[int], context: Context
) -> None:
    """Of those among these tracks that are neither placed against the reference nor on its clock."""
    reference = alignment.reference
    beside = {track for clock in production.clocks if reference in clock for track in clock}
    doubted = {doubt.track for doubt in alignment.doubts}
    adrift = [
        t for t in sorted(tracks) if alignment.placements[t].reference not in beside and t not in doubted
    ]
    if adrift:
        context.warn(
            "not_placed",
            f"No sound of {production.called[reference]} was found in "
            f"{listed([production.called[t] for t in adrift])}, "
            "so the mix may be out of sync with it.",
        )


def warn_of_sound_left_out(
    production: Production, alignment: Alignment, moved: Collection[int], start: float, context: Context
) -> None:
    """`start` is where the outputs begin, in samples of the reference's clock."""
    rate, trimmed, left_out = production.rate, [], []
    for track in sorted(moved):
        pieces, frames, name = (
            alignment.placements[track].pieces,
            production.signals[track].frames,
            production.called[track],
        )
        first, last = extent(pieces, frames)
        if (early := (start - first) / rate) > NEAR_SECONDS:
            share = "all" if last <= start else "that much"
            trimmed.append(
                f"{name} starts {duration(early)} before the reference, and {share} of it is left out. "
                "To keep it, set `span` to all."
            )
        edges = [0, *(edge for piece in pieces for edge in piece.in_track(frames)), frames]
        holes = [
            (a / rate, b / rate)
            for a, b in zip(edges[::2], edges[1::2], strict=True)
            if b - a > NEAR_SECONDS * rate
        ]
        if holes:
            places = listed([f"{clock_time(a, 1)} to {clock_time(b, 1)}" for a, b in holes])
            left_out.append(
                f"{duration(sum(b - a for a, b in holes))} of {name} is left out ({places} of the file): "
                "it is there "
                "twice, or the reference lacks it. To keep it, make this track the `reference`."
            )
    _warn_of_each("start_trimmed", trimmed, context)
    _warn_of_each("sound_left_out", left_out, context)


def warn_of_timecodes(production: Production, alignment: Alignment, context: Context) -> None:
    """For a job that was told to trust them."""
    for line in _timecode_lines(production, alignment):
        context.warn("timecode_disagrees", line)
    placements = alignment.placements
    if missing := [
        production.called[t]
        for t, each in enumerate(placements)
        if not (each.related or production.timecodes[t])
    ]:
        context.warn(
            "timecode_missing",
            f"There is no timecode in {listed(missing)}, so `use_timecode` could not help there.",
        )


def _warn_of_each(code: str, messages: Sequence[str], context: Context) -> None:
    for message in messages[:_MOST_OF_A_KIND]:
        context.warn(code, message)
    if rest := messages[_MOST_OF_A_KIND:]:
        context.warn(code, f"The same holds in {counted(len(rest), 'more case')}; see the report's `tracks`.")


def _is_notable(timing: TrackTiming) -> bool:
    return len(timing.pieces) > 1 or any(remark.startswith(("runs", "shares")) for remark in timing.remarks)


def _doubt(production: Production, alignment: Alignment, doubt: Doubt) -> str:
    rate, name, other = production.rate, production.called[doubt.track], production.called[doubt.other]
    part = f"{clock_time(doubt.start / rate)} to {clock_time(doubt.stop / rate)}"
    places = listed([clock_time(place / rate, 1) for place in doubt.places] or [""])
    if doubt.kind == "ambiguous":
        related = alignment.placements[doubt.track].related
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


def _timecode_lines(production: Production, alignment: Alignment) -> list[str]:
    errors = []
    for track, placement in enumerate(alignment.placements):
        own, true = production.timecode_at_zero(track, placement), production.timecodes[placement.reference]
        error = own.since(true) if own and true and placement.basis not in (None, "timecode") else 0
        if abs(error) > 2 * TIMECODE_PRECISION + placement.precision:
            errors.append(
                f"{production.called[track]} ({duration(error)} {'ahead' if error > 0 else 'behind'})"
            )
    return [f"Timecode disagrees with the sound, which was followed, in {listed(errors)}."] if errors else []
