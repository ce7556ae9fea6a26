"""The first two steps of `align`, `mix`, `downmix`, `debleed` and `analyze`: measure, then decide."""

from dataclasses import dataclass, replace

from dsp.alignment.matching import NEAR_SECONDS
from dsp.alignment.pieces import Piece, Pieces
from dsp.alignment.placement import Alignment
from dsp.alignment.sharing import Sharing
from dsp.bleed.hearing import LATEST_SECONDS
from dsp.bleed.study import Study, study
from dsp.core.context import Context
from dsp.mixing.routing import Routing
from dsp.operations.steps.evidence import Evidence, Pair, Pairing, Wishes
from dsp.operations.steps.measuring import measure_pairings, measure_pairs
from dsp.operations.steps.plan import Plan, decide
from dsp.operations.steps.plan.clocks import decide_clocks
from dsp.operations.steps.plan.conversation import in_conversation
from dsp.operations.steps.production import Production
from dsp.operations.steps.rendering import Placed, final_pieces
from dsp.quality.cancellation import Meter, Reading, worst_loss
from dsp.sync.placing import place


@dataclass(frozen=True)
class Search:
    max_delay_ms: float | None = None
    use_timecode: bool = False
    from_earliest: bool = False
    """Keep what lies before the reference's start."""


@dataclass(frozen=True)
class Together:
    """Tracks with those of other clocks in their places, and what they then have in common."""

    placed: Placed
    sharing: dict[Pair, Sharing]
    study: Study


@dataclass(frozen=True)
class Survey:
    production: Production
    wishes: Wishes
    alignment: Alignment
    together: Together
    reading: Reading | None
    """Of one programme's channels and of their plain sum, by `Meter.throughout`."""
    evidence: Evidence
    plan: Plan
    pieces: list[Pieces]
    """Where the plan puts each track."""

    @property
    def moved(self) -> set[int]:
        return {t for t, own in enumerate(self.pieces) if len(own) > 1 or not own[0].course.is_identity}


def survey(
    routing: Routing,
    production: Production,
    wishes: Wishes,
    search: Search,
    context: Context,
    alignment: Alignment | None = None,
) -> Survey:
    """`alignment` is that of another method than the usual, if one was asked for."""
    alignment = alignment or _place(routing, production, wishes, search, context.part(0, 0.6))
    count, unmoved = len(wishes.tracks), (Piece(),)

    def together(pieces: list[Pieces], step: Context) -> Together:
        placed = Placed(routing, pieces, wishes.order[0], search.from_earliest)
        return _together(placed, wishes, step)

    # A delay that a loudspeaker could explain is the track's own only if the tracks hear each other.
    close = all(
        each.farthest(signal.frames) < LATEST_SECONDS * signal.rate
        for each, signal in zip(alignment.placements, production.signals, strict=True)
    )
    standing = together([unmoved] * count, context.part(0.6, 0.8)) if close else None
    pairings = measure_pairings(
        production,
        alignment,
        standing.sharing if standing else {},
        wishes.operation == "align",
        context.part(0.8, 0.85),
    )
    pairings = [_with_direction(each, standing.study, wishes) for each in pairings] if standing else pairings
    # On a track that is far out, the way back comes before its source, and shows only once that is placed.
    if standing and any(pairing.ways == 1 and pairing.farthest > NEAR_SECONDS for pairing in pairings):
        moved = together([each.pieces for each in alignment.placements], context.part(0.85, 0.85))
        pairings = [_with_direction(pairing, moved.study, wishes) for pairing in pairings]
    heads = decide_clocks(pairings, wishes).heads
    places = [None if head is None else alignment.placements[head] for head in heads]
    pieces = [each.pieces if each and not each.is_identity else unmoved for each in places]
    found = (
        standing if standing and pieces == [unmoved] * count else together(pieces, context.part(0.85, 0.95))
    )

    reading = None
    if wishes.operation == "downmix":
        meter = Meter.throughout(routing.inputs.rate, routing.inputs.frames)
        reading = meter.read(routing.inputs, routing.matrix, context.part(0.95, 1))
    evidence = Evidence(
        pairings, found.sharing, found.study.voices, found.study.leaks, worst_loss(reading) if reading else 0
    )
    plan = decide(evidence, wishes)
    final = final_pieces(plan.moves, pieces, alignment.placements, production)
    return Survey(production, wishes, alignment, found, reading, evidence, plan, final)


def _place(
    routing: Routing, production: Production, wishes: Wishes, search: Search, context: Context
) -> Alignment:
    tracks, hinted = wishes.tracks, wishes.operation != "align" and search.max_delay_ms is None
    return place(
        production.sounds,
        context,
        anchors=[t for t in wishes.order if t == wishes.order[0] or tracks[t].fixed],
        pinned=routing.pinned,
        max_delay_ms=search.max_delay_ms,
        stated=[*production.seams, *(production.stamps(wishes.order[0]) if search.use_timecode else ())],
        one_clock=[
            rest
            for clock in production.clocks * hinted
            if (rest := [t for t in clock if tracks[t].move != "always"])
        ],
        may_meet=lambda first, second: routing.meet(first, second) or bool({first, second} & routing.guides),
        one_programme=wishes.operation == "downmix",
    )


def _together(placed: Placed, wishes: Wishes, context: Context) -> Together:
    tracks = wishes.tracks
    if wishes.operation == "align":
        return Together(placed, {}, Study([None] * len(tracks)))
    routing = placed.routing(context.part(0, 0.2))
    signals = [routing.inputs.select(channels) for channels in routing.tracks]
    sharing = (
        {} if wishes.operation == "debleed" else measure_pairs(signals, routing.meet, context.part(0.2, 0.5))
    )
    # A track is pinned to have it mixed as it is, and one that meets no other has nothing to gain.
    taking_part = [
        wishes.bleed != "keep"
        and (wishes.bleed == "remove" or track not in routing.pinned)
        and (wishes.operation != "downmix" or any(track in pair for pair in sharing))
        for track in range(len(tracks))
    ]
    channels = [routing.heard(track) if part else [] for track, part in enumerate(taking_part)]
    roles = [track.role for track in tracks]
    return Together(placed, sharing, study(routing.inputs, channels, context.part(0.5, 1), roles=roles))


def _with_direction(pairing: Pairing, standing: Study, wishes: Wishes) -> Pairing:
    voices = in_conversation(standing.voices, standing.leaks, [track.role for track in wishes.tracks])
    ways = {(leak.source, leak.mic) for leak in voices} & {pairing.pair, pairing.pair[::-1]}
    return replace(pairing, ways=len(ways)) if ways else pairing
