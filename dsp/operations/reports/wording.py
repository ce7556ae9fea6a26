"""Times and lists, as an editor says them."""

from collections.abc import Sequence

_MOST_NAMED = 6


def listed(names: Sequence[str]) -> str:
    """Of a long list, only the first few."""
    if len(names) > _MOST_NAMED + 1:
        names = [*names[:_MOST_NAMED], f"{len(names) - _MOST_NAMED} more"]
    return " and ".join(filter(None, [", ".join(names[:-1]), names[-1]]))


def frequency(hz: float) -> str:
    return f"{hz:.0f} Hz" if hz < 1000 else f"{hz / 1000:.1f} kHz"


def counted(count: int, noun: str) -> str:
    return f"{count} {noun}{'' if count == 1 else 's'}"


def clock_time(seconds: float, decimals: int = 0) -> str:
    """Such as 1:10, 2:02.9 or 1:00:05."""
    minutes, rest = divmod(round(abs(seconds), decimals), 60)
    hours, minutes = divmod(int(minutes), 60)
    lead = f"{hours}:{minutes:02}" if hours else str(minutes)
    return f"{'-' if seconds < -0.05 else ''}{lead}:{rest:0{decimals + 2 + bool(decimals)}.{decimals}f}"


def duration(seconds: float) -> str:
    """Such as 0.25 ms, 3.1 ms, 60 ms, 0.25 s, 12.3 s or 2:03."""
    size = abs(seconds)
    if size < 0.2:
        return f"{1000 * size:.{2 if size < 0.001 else 1 if size < 0.02 else 0}f} ms"
    return f"{size:.{2 if size < 10 else 1}f} s" if size < 60 else clock_time(size)
