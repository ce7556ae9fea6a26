"""A mix through the client that openapi-python-client generates. .ci/clients runs it."""

import sys
import wave
from array import array
from io import BytesIO

from uncomb_client import Client, models
from uncomb_client.api.files import download_file, get_file, upload_file
from uncomb_client.api.jobs import create_job, get_job, list_jobs
from uncomb_client.types import File

FRAMES = 4800


def constant(value: int) -> File:
    content = BytesIO()
    with wave.open(content, "wb") as writer:
        writer.setparams((1, 2, 48_000, FRAMES, "NONE", ""))
        writer.writeframes(array("h", [value] * FRAMES).tobytes())
    content.seek(0)
    return File(content, "take.wav")


with Client(sys.argv[1], raise_on_unexpected_status=True) as client:
    as_body = upload_file.sync(client=client, body=constant(1000))
    as_form = upload_file.sync(client=client, body=models.UploadFileFilesBody(file=constant(234)))
    assert get_file.sync(as_form.id, client=client).name == "take.wav"
    spec = models.JobMixSpec(
        operation="mix",
        inputs=[models.JobMixInput(file=file.id) for file in (as_body, as_form)],
        method=models.Sum(),
        metadata=models.JobMixSpecMetadata.from_dict({"take": "3"}),
    )
    job = create_job.sync(client=client, body=spec)
    job = get_job.sync(job.id, client=client, prefer="wait=240")
    assert job.status == "succeeded", job
    assert [found.id for found in list_jobs.sync(client=client, metadata=["take=3"]).items] == [job.id]
    with wave.open(download_file.sync(job.outputs[0].id, client=client).payload) as mix:
        width = mix.getsampwidth()
        assert mix.readframes(FRAMES) == (1234 << 8 * (width - 2)).to_bytes(width, "little") * FRAMES
