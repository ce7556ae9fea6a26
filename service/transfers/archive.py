"""A ZIP file that is made as it is sent, so that none of it is stored."""

import re
import time
import zipfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import PurePosixPath

from store.objects import Objects
from store.tables import File

# Windows cannot unpack the first, and editors take a path with the last two for a URL.
_AWKWARD = re.compile(r'[<>:"|?*/\\%#]')
_DEVICE_NAMES = re.compile(r"(?i)(con|prn|aux|nul|com\d|lpt\d)(?=\.)")
_LONGEST_STEM_BYTES = 220


def member_names(names: Sequence[str]) -> list[str]:
    """Names that unpack on any system, and differ even where case does not count."""
    members, taken = [], set()
    for name in names:
        path = PurePosixPath("_" * bool(_DEVICE_NAMES.match(name)) + _AWKWARD.sub("_", name))
        stem = path.stem.encode()[:_LONGEST_STEM_BYTES].decode(errors="ignore")
        member, number = stem + path.suffix, 1
        while member.casefold() in taken:
            member = f"{stem}-{(number := number + 1)}{path.suffix}"
        taken.add(member.casefold())
        members.append(member)
    return members


class _Outbox:
    """A file that cannot seek, so that zipfile states each size and checksum after its member."""

    def __init__(self) -> None:
        self._parts: list[bytes] = []

    def write(self, data: bytes) -> int:
        self._parts.append(data)
        return len(data)

    def flush(self) -> None: ...

    def close(self) -> None: ...

    def take(self) -> bytes:
        parts, self._parts = self._parts, []
        return b"".join(parts)


def zipped(
    texts: Mapping[str, bytes], files: Mapping[str, File], objects: Objects, modified_at: float
) -> Iterator[bytes]:
    """Audio is stored as it is, since it would hardly shrink. ZIP64 is used wherever a size needs it."""

    def entry(name: str, size: int) -> zipfile.ZipInfo:
        info = zipfile.ZipInfo(name, time.gmtime(modified_at)[:6])
        info.file_size, info.external_attr = size, 0o100644 << 16
        return info

    outbox = _Outbox()
    with zipfile.ZipFile(outbox, "w") as archive:
        for name, text in texts.items():
            archive.writestr(entry(name, len(text)), text, zipfile.ZIP_DEFLATED)
        for name, file in files.items():
            with archive.open(entry(name, file.size), "w") as member:
                for chunk in objects.read(file.id, 0, file.size):
                    member.write(chunk)
                    yield outbox.take()
    yield outbox.take()
