"""What a client needs to show and play a file or a job without downloading it, and the examples."""

from collections.abc import Callable
from functools import partial
from typing import Annotated, Any, TypeVar

from fastapi import APIRouter, Depends, Path, Query, Request, Response

from dsp.core.options import ReportPart
from dsp.views.examples import Microphone
from dsp.views.preview import PreviewOptions, preview
from dsp.views.ranges import RangeOptions
from dsp.views.spectrogram import SpectrogramOptions, spectrogram
from dsp.views.spectrum import Spectrum, spectrum
from dsp.views.waveform import Waveform, WaveformOptions, waveform
from service.http.access import Tenant
from service.http.names import attachment
from service.http.problems import problems
from service.routes.files import stored_file
from service.routes.jobs import JobId, stored_job
from service.runtime.backend import UsesBackend
from service.views.cache import TrackCache
from service.views.stages import Finished, StageOptions
from service.views.viewer import Viewer
from store.tables import File, Json

router = APIRouter(prefix="/v1", tags=["Views"], responses=problems(401, 403, 422, 429, 503))

Value = TypeVar("Value")

_OF_A_FILE = problems(404, 410, 507)
_OF_A_JOB = problems(404, 409, 410, 507)
# A file or a report never changes, so a browser may keep its views.
_KEEP = {"Cache-Control": "private, max-age=3600", "Vary": "Authorization"}


def _binary(media_type: str, description: str, example: str) -> dict[int | str, Json]:
    schema = {"type": "string", "format": "binary", "description": description, "examples": [example]}
    return {200: {"description": description, "content": {media_type: {"schema": schema}}}}


_PNG = _binary("image/png", "The picture.", "PNG...")
_WAV = _binary("audio/wav", "A WAV of 32-bit floats at 48 kHz.", "RIFF...")


async def _finished(backend: UsesBackend, tenant: Tenant, job_id: JobId) -> Finished:
    return Finished.of(await stored_job(backend, tenant, job_id))


Viewed = Annotated[File, Depends(stored_file)]
ViewedJob = Annotated[Finished, Depends(_finished)]


class JobWaveformOptions(WaveformOptions, StageOptions): ...


class JobSpectrumOptions(RangeOptions, StageOptions): ...


class JobSpectrogramOptions(SpectrogramOptions, StageOptions): ...


class JobPreviewOptions(PreviewOptions, StageOptions): ...


async def _answer(request: Request, task: Callable[[TrackCache], Value]) -> Value:
    viewer: Viewer = request.app.state.viewer
    return await viewer.run(task)


async def _of_job(request: Request, job: Finished, make: Callable[..., Value], options: Any) -> Value:
    """`options` are both those of the stage and those of the view."""
    return await _answer(
        request, partial(TrackCache.view_job, job=job, stage=options, make=make, options=options)
    )


def _json(found: ReportPart) -> Response:
    return Response(found.model_dump_json(), headers=_KEEP, media_type="application/json")


def _png(picture: bytes) -> Response:
    return Response(picture, headers=_KEEP, media_type="image/png")


def _wav(audio: bytes) -> Response:
    return Response(audio, headers={"Cache-Control": "no-store"}, media_type="audio/wav")


@router.get("/files/{file_id}/waveform", response_model=Waveform, responses=_OF_A_FILE)
async def get_waveform(
    request: Request, file: Viewed, options: Annotated[WaveformOptions, Query()]
) -> Response:
    """The peaks of a range, for drawing it."""
    return _json(await _answer(request, partial(TrackCache.view, file=file, make=waveform, options=options)))


@router.get("/files/{file_id}/spectrum", response_model=Spectrum, responses=_OF_A_FILE)
async def get_spectrum(request: Request, file: Viewed, options: Annotated[RangeOptions, Query()]) -> Response:
    """The mean spectrum and the loudness of a range."""
    return _json(await _answer(request, partial(TrackCache.view, file=file, make=spectrum, options=options)))


@router.get("/files/{file_id}/spectrogram", response_class=Response, responses=_PNG | _OF_A_FILE)
async def get_spectrogram(
    request: Request, file: Viewed, options: Annotated[SpectrogramOptions, Query()]
) -> Response:
    """A picture of a range: time across, frequency up, and louder brighter. A comb filter is dark stripes."""
    return _png(
        await _answer(request, partial(TrackCache.view, file=file, make=spectrogram, options=options))
    )


@router.get("/files/{file_id}/preview", response_class=Response, responses=_WAV | _OF_A_FILE)
async def get_preview(
    request: Request, file: Viewed, options: Annotated[PreviewOptions, Query()]
) -> Response:
    """A short range to play, in mono or stereo. Previews of neighbouring ranges join without a seam."""
    return _wav(await _answer(request, partial(TrackCache.view, file=file, make=preview, options=options)))


@router.get("/jobs/{job_id}/waveform", response_model=Waveform, responses=_OF_A_JOB)
async def get_job_waveform(
    request: Request, job: ViewedJob, options: Annotated[JobWaveformOptions, Query()]
) -> Response:
    """The peaks of a job's tracks, added up at one stage of its work."""
    return _json(await _of_job(request, job, waveform, options))


@router.get("/jobs/{job_id}/spectrum", response_model=Spectrum, responses=_OF_A_JOB)
async def get_job_spectrum(
    request: Request, job: ViewedJob, options: Annotated[JobSpectrumOptions, Query()]
) -> Response:
    """The mean spectrum and the loudness of a job's tracks, added up at one stage of its work."""
    return _json(await _of_job(request, job, spectrum, options))


@router.get("/jobs/{job_id}/spectrogram", response_class=Response, responses=_PNG | _OF_A_JOB)
async def get_job_spectrogram(
    request: Request, job: ViewedJob, options: Annotated[JobSpectrogramOptions, Query()]
) -> Response:
    """A picture of a job's tracks, added up at one stage of its work."""
    return _png(await _of_job(request, job, spectrogram, options))


@router.get("/jobs/{job_id}/preview", response_class=Response, responses=_WAV | _OF_A_JOB)
async def get_job_preview(
    request: Request, job: ViewedJob, options: Annotated[JobPreviewOptions, Query()]
) -> Response:
    """A short range to play of a job's tracks, added up at one stage of its work, such as before it."""
    return _wav(await _of_job(request, job, preview, options))


@router.get("/example/{microphone}", response_class=Response, responses=_WAV)
async def get_example(
    request: Request,
    _: Tenant,
    microphone: Annotated[
        Microphone,
        Path(
            description="`far` is 1.6 ms later than `near`, and inverted. Each `seat` has a talker, and "
            "hears the others. The cameras and the phone each have a part of what the `recorder` has. "
            "The `guest` is far quieter than the `host` and the `music`.",
            examples=["near"],
        ),
    ],
) -> Response:
    """Synthesised sound, as one microphone heard it: of a pair, a table of talkers, a shoot or an episode."""
    audio = await _answer(request, partial(TrackCache.example, microphone=microphone))
    headers = _KEEP | {"Content-Disposition": attachment(f"{microphone}.wav")}
    return Response(audio, headers=headers, media_type="audio/wav")
