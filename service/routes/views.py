"""What a client needs to show and play a file without downloading it, and the example."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, TypeVar

from fastapi import APIRouter, Depends, Path, Query, Request, Response

from dsp.views.example import Microphone
from dsp.views.preview import PreviewOptions, preview
from dsp.views.ranges import RangeOptions
from dsp.views.spectrogram import SpectrogramOptions, spectrogram
from dsp.views.spectrum import Spectrum, spectrum
from dsp.views.waveform import Waveform, WaveformOptions, waveform
from service.http.access import Tenant
from service.http.names import attachment
from service.http.problems import problems
from service.routes.files import stored_file
from service.views.cache import TrackCache
from service.views.viewer import Viewer
from store.tables import File, Json

router = APIRouter(prefix="/v1", tags=["Views"], responses=problems(401, 403, 422, 429, 503))

Value = TypeVar("Value")

_OF_A_FILE = problems(404, 410, 507)
# A file never changes, so a browser may keep its views.
_KEEP = {"Cache-Control": "private, max-age=3600", "Vary": "Authorization"}


def _binary(media_type: str, description: str, example: str) -> dict[int | str, Json]:
    schema = {"type": "string", "format": "binary", "description": description, "examples": [example]}
    return {200: {"description": description, "content": {media_type: {"schema": schema}}}}


_PNG = _binary("image/png", "The picture.", "PNG...")
_WAV = _binary("audio/wav", "A WAV of 32-bit floats at 48 kHz.", "RIFF...")


Viewed = Annotated[File, Depends(stored_file)]


async def _answer(request: Request, task: Callable[[TrackCache], Value]) -> Value:
    viewer: Viewer = request.app.state.viewer
    return await viewer.run(task)


@router.get("/files/{file_id}/waveform", response_model=Waveform, responses=_OF_A_FILE)
async def get_waveform(
    request: Request, file: Viewed, options: Annotated[WaveformOptions, Query()]
) -> Response:
    """The peaks of a range, for drawing it."""
    found = await _answer(request, partial(TrackCache.view, file=file, make=waveform, options=options))
    return Response(found.model_dump_json(), headers=_KEEP, media_type="application/json")


@router.get("/files/{file_id}/spectrum", response_model=Spectrum, responses=_OF_A_FILE)
async def get_spectrum(request: Request, file: Viewed, options: Annotated[RangeOptions, Query()]) -> Response:
    """The mean spectrum and the loudness of a range."""
    found = await _answer(request, partial(TrackCache.view, file=file, make=spectrum, options=options))
    return Response(found.model_dump_json(), headers=_KEEP, media_type="application/json")


@router.get("/files/{file_id}/spectrogram", response_class=Response, responses=_PNG | _OF_A_FILE)
async def get_spectrogram(
    request: Request, file: Viewed, options: Annotated[SpectrogramOptions, Query()]
) -> Response:
    """A picture of a range: time across, frequency up, and louder brighter. A comb filter is dark stripes."""
    picture = await _answer(request, partial(TrackCache.view, file=file, make=spectrogram, options=options))
    return Response(picture, headers=_KEEP, media_type="image/png")


@router.get("/files/{file_id}/preview", response_class=Response, responses=_WAV | _OF_A_FILE)
async def get_preview(
    request: Request, file: Viewed, options: Annotated[PreviewOptions, Query()]
) -> Response:
    """A short range to play, in mono or stereo. Previews of neighbouring ranges join without a seam."""
    audio = await _answer(request, partial(TrackCache.view, file=file, make=preview, options=options))
    return Response(audio, headers={"Cache-Control": "no-store"}, media_type="audio/wav")


@router.get("/example/{microphone}", response_class=Response, responses=_WAV)
async def get_example(
    request: Request,
    _: Tenant,
    microphone: Annotated[
        Microphone, Path(description="`far` is 1.6 ms later than `near`, and inverted.", examples=["near"])
    ],
) -> Response:
    """Ten seconds of synthesised music, as one of two microphones heard it. Their plain sum is combed."""
    audio = await _answer(request, partial(TrackCache.example, microphone=microphone))
    headers = _KEEP | {"Content-Disposition": attachment(f"{microphone}.wav")}
    return Response(audio, headers=headers, media_type="audio/wav")
