"""File names in Content-Disposition headers, coming and going."""

import re
import unicodedata
from urllib.parse import quote, unquote

from python_multipart.multipart import parse_options_header


def name_in(disposition: bytes) -> str | None:
    if extended := re.search(rb";\s*filename\*=utf-8'[^']*'([^;\s]+)", disposition, re.IGNORECASE):
        return unquote(extended[1])
    if (raw := parse_options_header(disposition)[1].get(b"filename")) is None:
        return None
    try:
        name = raw.decode()
    except UnicodeDecodeError:
        name = raw.decode("cp1252", errors="replace")
    # Browsers and curl escape these three, and leave any other percent sign as it is.
    return re.sub("%(22|0D|0A)", lambda escape: unquote(escape[0]), name)


def attachment(name: str) -> str:
    """RFC 6266: the true name, after a plain one for clients that know no better."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", name) if not unicodedata.combining(c))
    plain = re.sub(r"[^\w .,()+=@-]", "_", letters, flags=re.ASCII)
    return f'attachment; filename="{plain}"' + (
        "" if plain == name else f"; filename*=UTF-8''{quote(name, safe='')}"
    )
