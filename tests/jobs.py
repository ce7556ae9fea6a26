"""What the service's tests share."""

from benchmarks.stack.client import noise, sum_of, wav


def problem(response, status, code):
    """The document of a response that must be this problem."""
    assert response.headers["content-type"] == "application/problem+json", response.text
    document = response.json()
    assert (response.status_code, document["status"], document["code"]) == (status, status, code), document
    assert all(document[member] for member in ("type", "title", "detail"))
    return document


def from_url(url, **members):
    return sum_of() | {"inputs": [{"url": url}], **members}


def held_job(api, peer, **members):
    """A job on `noise(1)` that stays running until its endpoint is released."""
    source = peer.add(wav(noise(1)), held=True)
    job = api.submit(from_url(source.url, **members))
    source.wait_for()
    return job, source


def slow_spec(api):
    """Computes for far longer than any test waits for it."""
    files = [api.upload(noise(90, seed)) for seed in (1, 2)]
    return sum_of(*files, *files, method={"name": "magnitude", "iterations": 100})
