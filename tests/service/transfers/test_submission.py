"""A request that is repeated makes one job."""

from concurrent.futures import ThreadPoolExecutor

from testbed.stack.client import noise, sum_of, wav
from testbed.stack.processes import until
from tests.jobs import problem

AUDIO = wav(noise(1))


def test_the_same_key_and_body_give_the_same_job(api, neighbour, take):
    key = {"Idempotency-Key": "episode 42"}
    spec = sum_of(take)
    job = api.submit(spec, headers=key)
    assert api.submit(dict(reversed(spec.items())), headers=key)["id"] == job["id"]
    assert (
        problem(api.post("/v1/jobs", json=sum_of(take, take), headers=key), 422, "idempotency_key_reused")[
            "job"
        ]
        == job["id"]
    )
    assert neighbour.submit(sum_of(neighbour.upload(AUDIO)), headers=key)["id"] != job["id"]
    api.finish(job)
    api.delete(f"/v1/files/{take}").raise_for_status()
    assert api.submit(spec, headers=key)["status"] == "succeeded"


def test_racing_repeats_of_a_form_make_one_job(api, deployment):
    def send(content):
        return api.post("/v1/jobs", files={"file": content}, headers={"Idempotency-Key": "k"})

    before = deployment.objects()
    with ThreadPoolExecutor(6) as pool:
        jobs = [response.raise_for_status().json() for response in pool.map(send, [AUDIO] * 6)]
    assert len({job["id"] for job in jobs}) == 1
    api.finish(jobs[0])
    problem(send(wav(noise(1, seed=9))), 422, "idempotency_key_reused")
    files = {file["id"] for file in api.json("GET", "/v1/files")["items"]}
    assert len(files) == 2
    until(lambda: deployment.objects() - before == files, "the repeats' objects to go", 30)
