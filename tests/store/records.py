import secrets
import time

from store.tables import File, Job, new_id

CONTENT = b"not looked at"


def staged(stores, **columns):
    path = stores.scratch.root / secrets.token_hex(4)
    path.write_bytes(CONTENT)
    kind = {"format": "wav", "media_type": "audio/wav", "sample_rate": 48_000, "channels": 1}
    file = File(tenant="ada", name="take.wav", size=len(CONTENT), sha256="", **kind, **columns)
    stores.files.stage([(file, path)])
    return file


def stored(stores):
    file = staged(stores)
    stores.files.add(file)
    return file


def exists(stores, file):
    try:
        return b"".join(stores.objects.read(file.id, 0, file.size)) == CONTENT
    except FileNotFoundError:
        return False


def queued(stores, tenant="ada", seconds=1, inputs=(), **columns):
    job = Job(id=new_id("job"), tenant=tenant, operation="mix", spec={}, request_id="request", **columns)
    return stores.jobs.add(job, inputs=inputs, uploads=[], audio_seconds=seconds)


def tick():
    """SQLite's clock counts milliseconds."""
    time.sleep(0.005)
