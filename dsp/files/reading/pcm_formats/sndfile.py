"""What libsndfile reads best: AU, the ADPCM and telephone codecs in WAV and AIFF, and some older formats."""

import re

import numpy as np
import soundfile

from dsp.core.context import Context
from dsp.core.signals import stride_for
from dsp.core.spool import Spool
from dsp.files.limits import Limits
from dsp.files.reading.pcm_formats.pcm import silence_invalid
from dsp.files.reading.recording import (
    Recording,
    Sound,
    damaged_file,
    warn_invalid_samples,
    warn_truncated,
)
from dsp.files.reading.source import ByteSource, Cursor

SIGNATURES = re.compile(
    rb"\.snd|dns\.|Creative Voice File|FORM....(8SVX|16SV)| paf|fap |2BIT|PVF1|ALawSoundFile"
    rb"|\x64\xa3[\1-\4]\0|\0[\1-\4]\xa3\x64",  # the last two are IRCAM's
    re.DOTALL,
)
# FFmpeg reads these as noise, or not at all.
_CODECS = re.compile("NMS_ADPCM|G72|DWVW")
_BIG_ENDIAN_CODECS = re.compile("ADPCM|GSM")
_SHORT_DATA = re.compile(r"Data Size *: (\d+) \(should be (\d+)\)")


def open_by_libsndfile(source: ByteSource, limits: Limits, *, cut_short: bool = False) -> Recording | None:
    """None for a file that is better left to FFmpeg."""
    try:
        with soundfile.SoundFile(Cursor(source)) as file:
            format, rate, channels, frames = file.format, file.samplerate, file.channels, file.frames
            subtype, sizes = file.subtype, _SHORT_DATA.search(file.extra_info)
    except soundfile.SoundFileError:
        return None
    head = source.read(0, 32)
    misread = _CODECS.match(subtype) or (head.startswith(b"RIFX") and _BIG_ENDIAN_CODECS.search(subtype))
    if not (misread or SIGNATURES.match(head)) or frames <= 0:
        return None
    stated = int(sizes[1]) / int(sizes[2]) * frames / rate if sizes and int(sizes[2]) else None

    def load(context: Context) -> Sound:
        spool = Spool(rate=rate, channels=channels, context=context)
        invalid, first_invalid = 0, 0
        with soundfile.SoundFile(Cursor(source)) as file:
            while spool.frames < frames:
                context.on_progress(spool.frames / frames)
                try:
                    block = file.read(min(stride_for(channels), frames - spool.frames), "float32", True).T
                except soundfile.SoundFileError:
                    break
                if not block.size:
                    break
                count, first = silence_invalid(block := np.ascontiguousarray(block))
                invalid, first_invalid = invalid + count, first_invalid if invalid else spool.frames + first
                spool.append(block)
        if not spool.frames:
            raise damaged_file(source.name, "none of its audio can be decoded")
        if invalid:
            warn_invalid_samples(context, source.name, invalid, first_invalid / rate)
        if cut_short or spool.frames < frames or (stated and stated > frames / rate):
            warn_truncated(context, source.name, spool.frames / rate, stated)
        return Sound(spool, None)

    limits.check_shape(source.name, rate, channels)
    return Recording(
        "wav" if format == "WAVEX" else format.lower(), rate, channels, None, frames / rate, load
    )
