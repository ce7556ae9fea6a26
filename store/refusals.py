"""Tells an answer of S3 that will stay the same from one that may pass. obstore gives it only as text."""

import re

from obstore.exceptions import BaseError

_WRONG_REGION = "The bucket is in another region than the one that the service is set up for (AWS_REGION)."
_CAUSES = {
    "PermanentRedirect": _WRONG_REGION,
    "AuthorizationHeaderMalformed": _WRONG_REGION,
    "IllegalLocationConstraintException": _WRONG_REGION,
    "KeyTooLongError": "The key is too long. S3 takes at most 1,024 bytes.",
    "InvalidObjectState": "The object is archived. Restore it first.",
    "EntityTooLarge": "The object is larger than the bucket allows.",
    "RequestTimeTooSkewed": "The service's clock is too far from S3's.",
}
_OF_CREDENTIALS = (
    "AccessDenied",
    "InvalidAccessKeyId",
    "SignatureDoesNotMatch",
    "ExpiredToken",
    "InvalidToken",
)
_PASSING_CODES = ("RequestTimeout", "IncompleteBody", "BadDigest", "NoSuchUpload")  # of one try alone
_PASSING_STATUSES = (408, 409, 412, 429)  # 412: the object was replaced while it was read


def error_code(error: BaseError) -> str:
    """S3's own name for it, or nothing."""
    found = re.search(r"<Code>([\w.]{1,64})</Code>", str(error))
    return found[1] if found else ""


def is_of_credentials(error: BaseError) -> bool:
    code = error_code(error)
    return code in _OF_CREDENTIALS or (not code and _status(error) in (401, 403))


def lasting_cause(error: BaseError) -> str | None:
    """Fit to show, since it names no server. None for a fault that may pass, or is one of credentials."""
    code, status = error_code(error), _status(error)
    if "redirect without LOCATION" in str(error):
        return _WRONG_REGION
    if code in _CAUSES:
        return _CAUSES[code]
    if code in _PASSING_CODES or status in _PASSING_STATUSES or is_of_credentials(error):
        return None
    return f"S3 refuses it with {code or status}." if 300 <= status < 500 or status == 501 else None


def _status(error: BaseError) -> int:
    found = re.search(r"status code: (\d{3})", str(error))
    return int(found[1]) if found else 0
