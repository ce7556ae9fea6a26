"""Different files of one name, as two cameras of one make write them."""

import unicodedata
from collections.abc import Mapping, Sequence

from dsp.media.sources import Source


def namesakes(names: Mapping[int, str]) -> list[list[int]]:
    """Sets of files whose names are one, at least on an editor's disk, where letter case does not count."""
    alike: dict[str, list[int]] = {}
    for file, name in names.items():
        alike.setdefault(unicodedata.normalize("NFC", name).casefold(), []).append(file)
    return [files for files in alike.values() if len(files) > 1]


def distinct_paths(
    sources: Sequence[Source], real_paths: Sequence[str] | None
) -> dict[int, tuple[str, tuple[str, ...]]]:
    """Each file's path, and what to tell of it. A clip had better be offline than show another's picture."""
    if real_paths:
        return {source.file: (real_paths[source.input], ()) for source in sources}
    names = {source.file: source.file_name for source in sources}
    paths: dict[int, tuple[str, tuple[str, ...]]] = {file: (name, ()) for file, name in names.items()}
    for files in namesakes(names):
        for file in files:
            path = names[file] if file == files[0] else f"input-{file + 1}/{names[file]}"
            paths[file] = path, (f"Another file has the same name. Link this clip to input {file + 1}.",)
    return paths
