"""iXML, in which recorders keep scene, take, frame rate and track names. See www.ixml.info."""

import re
from xml.etree.ElementTree import Element, ParseError

from defusedxml import DefusedXmlException, ElementTree

from dsp.files.reading.ffmpeg.notes import decoded_text

LARGEST_IXML = 1 << 20
_DEEPEST = 32  # real documents nest five deep, and writing one is recursive

NOT_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
"""Characters that no XML document can hold, even escaped."""


def parse_ixml(data: bytes) -> Element | None:
    """None for a document that is damaged or hostile.

    Recorders pad theirs with zeros, misstate its encoding, and leave an ampersand in a note unescaped.
    """
    text = decoded_text(data.partition(b"\0")[0])
    start, end = text.find("<BWFXML"), text.rfind("</BWFXML>")
    if not 0 <= start < end:
        return None
    text = re.sub(
        r"&(?!(?:amp|lt|gt|quot|apos|#\d+|#x[0-9a-fA-F]+);)", "&amp;", text[start:end] + "</BWFXML>"
    )
    try:
        root: Element = ElementTree.fromstring(NOT_XML.sub(" ", text), forbid_dtd=True)
    except (ParseError, DefusedXmlException):
        return None
    level = [root]
    for _ in range(_DEEPEST):
        level = [child for parent in level for child in parent]
    return None if level else root
