"""Turns plain-text subtitles into the kind that another container holds. Styles are lost."""

import re

import av
from av.container import OutputContainer
from av.stream import Stream
from av.subtitles.stream import SubtitleStream

from dsp.files.reading.ffmpeg.clocks import Packet

TEXT_CODECS = ("subrip", "srt", "ass", "ssa", "webvtt", "mov_text", "text")

# FFmpeg's encoder of MP4 subtitles takes its default style from such a header.
_STYLES = (
    b"[Script Info]\nScriptType: v4.00+\nPlayResX: 384\nPlayResY: 288\n\n[V4+ Styles]\n"
    b"Format: Name, Fontname, Fontsize, PrimaryColour\nStyle: Default,Arial,16,&Hffffff\n"
)
_LONGEST_TEXT = 0xFFFF


def add_text_stream(output: OutputContainer) -> Stream:
    if output.format.name == "matroska":
        return output.add_mux_stream("subrip")
    stream = output.add_stream("mov_text")
    assert isinstance(stream, SubtitleStream)
    stream.codec_context.subtitle_header = _STYLES
    return stream


def as_text(packet: Packet, for_matroska: bool) -> "Packet | None":
    """None for the empty subtitles with which MP4 fills its pauses."""
    data, codec = bytes(packet), packet.stream.codec_context.codec.canonical_name
    if codec == "mov_text":
        data = data[2:][: int.from_bytes(data[:2])]
    elif codec in ("ass", "ssa"):  # the text is the ninth field
        data = re.sub(rb"\\[Nn]", b"\n", re.sub(rb"\{[^{}]*\}", b"", data.split(b",", 8)[-1]))
    else:
        data = re.sub(rb"</?(?:[ibucv]|font)\b[^<>]*>", b"", data)
    if not (data := data[:_LONGEST_TEXT]):
        return None
    text: Packet = av.Packet(data if for_matroska else len(data).to_bytes(2) + data)
    text.time_base, text.pts, text.dts = packet.time_base, packet.pts, packet.dts
    text.duration, text.is_keyframe = packet.duration, True
    return text
