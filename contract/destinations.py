"""Which output goes to which URL."""

from collections.abc import Iterable, Sequence
from itertools import count
from pathlib import PurePosixPath

from contract.specs import invalid
from dsp.files.reading.options import TrackOptions
from dsp.operations.base import RenderingSpec, Spec
from store.grants import is_s3
from store.tables import Json

_SOME_CHANNEL_COUNTS = (1, 2, 6)
"""Tried for an input that has not been seen yet. What holds for them all is taken to hold for any."""


def upload_urls(data: Json) -> list[str]:
    urls = data.get("output", {}).get("upload_url") or []
    return [urls] if isinstance(urls, str) else urls


def is_folder(url: str) -> bool:
    return is_s3(url) and url.endswith("/")


def check_count(urls: Sequence[str], outputs: int | None) -> None:
    if outputs is not None and len(urls) not in (0, outputs) and not _is_one_folder(urls):
        cure = "Give a list with a URL for each, or one s3:// prefix that ends in a slash"
        raise invalid([("output.upload_url", f"This job makes {outputs} output(s), not {len(urls)}. {cure}")])


def foreseen_outputs(spec: Spec, channels: Sequence[int | None]) -> int | None:
    """How many files a job will make, if that can be told. `channels` are those of each input's file."""
    if not isinstance(spec, RenderingSpec):
        return 0
    counts = set()
    for guess in _SOME_CHANNEL_COUNTS:
        tracks = []
        for options, stored in zip(spec.inputs, channels, strict=True):
            # A file's record describes only its default stream.
            whole = (stored if options.stream is None else None) or guess
            taken = len(options.channels) if options.channels else whole
            tracks += [1] * taken if isinstance(options, TrackOptions) and options.split else [taken]
        counts.add(spec.output_count(tracks))
    return counts.pop() if len(counts) == 1 else None


def destinations(data: Json, names: Sequence[str]) -> list[str]:
    """The URL for each output of these names."""
    urls = upload_urls(data)
    check_count(urls, len(names))
    if _is_one_folder(urls):
        urls = urls * len(names)
    return [url + name if is_folder(url) else url for url, name in zip(urls, _distinct(names), strict=True)]


def _is_one_folder(urls: Sequence[str]) -> bool:
    return len(urls) == 1 and is_folder(urls[0])


def _distinct(names: Iterable[str]) -> list[str]:
    """Two cameras may give their clips the same name."""
    taken: dict[str, None] = {}
    for name in names:
        path = PurePosixPath(name)
        numbered = (f"{path.stem} ({number}){path.suffix}" if number > 1 else name for number in count(1))
        taken[next(candidate for candidate in numbered if candidate not in taken)] = None
    return list(taken)
