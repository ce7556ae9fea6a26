"""From audio on disk to a file record, for uploads and outputs alike."""

import re
import unicodedata

from dsp.files.limits import Limits
from dsp.files.reading.probing import AudioInfo
from store.errors import ProblemError
from store.settings import Settings
from store.tables import File

NO_NAME = "audio"
_LONGEST_NAME_BYTES, _LONGEST_PATH_BYTES = 255, 1024
_DIRECTION_MARKS = re.compile("[\u202a-\u202e\u2066-\u2069]")


def limits_of(settings: Settings) -> Limits:
    return Limits(
        max_seconds=settings.max_audio_seconds,
        max_channels=settings.max_channels,
        min_rate=settings.min_sample_rate,
        max_rate=settings.max_sample_rate,
    )


def too_large(name: str, settings: Settings) -> ProblemError:
    limit = settings.max_upload_bytes.human_readable(separator=" ")
    return ProblemError(
        413, "too_large", f"{name} is over the limit of {limit}. Split it, or send it as FLAC."
    )


def safe_name(name: str) -> str:
    """The name as given, but for what could make it a path, break a line or disguise its extension."""
    name = _DIRECTION_MARKS.sub("", re.sub(r"[/\\]", "_", name))
    name = "".join(" " if unicodedata.category(c) in ("Cc", "Cs", "Zl", "Zp") else c for c in name)
    name = name.lstrip(". ").rstrip() or NO_NAME
    extension = match[0] if (match := re.search(r"\.\w{1,8}$", name)) else ""
    room = _LONGEST_NAME_BYTES - len(extension.encode())
    return name.removesuffix(extension).encode()[:room].decode(errors="ignore") + extension


def safe_path(path: str) -> str | None:
    """None unless it has a folder, and leads only down from wherever a timeline is saved."""
    parts = [part for part in path.split("/") if part not in ("", ".")]
    if len(parts) < 2 or ".." in parts or re.match(r"/|\w+:/", path):
        return None
    safe = "/".join(map(safe_name, parts))
    return safe if len(safe.encode()) <= _LONGEST_PATH_BYTES else None


def file_record(
    tenant: str, name: str, info: AudioInfo, *, size: int, sha256: str, path: str | None = None
) -> File:
    """Not yet staged, so it has no id."""
    described = {key: value for key, value in vars(info).items() if key in File.__table__.columns}
    return File(tenant=tenant, name=safe_name(name), path=path, size=size, sha256=sha256, **described)


def content_lost(file: File) -> ProblemError:
    return ProblemError(
        410, "content_lost", f"The content of {file.name} is gone from the storage. Upload it again."
    )
