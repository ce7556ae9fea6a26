"""Small files that no reader may find half written."""

import uuid
from pathlib import Path


def write_whole(path: Path, data: bytes) -> None:
    """It gets its name only when it is whole."""
    hidden = path.with_name(f".uncomb-{uuid.uuid4().hex}")
    try:
        hidden.write_bytes(data)
        hidden.replace(path)
    finally:
        hidden.unlink(missing_ok=True)
