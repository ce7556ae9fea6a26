import re

import pytest

from testbed.stack.client import Client, noise, sum_of, wav
from testbed.stack.processes import until
from tests.jobs import problem


def routes(client):
    paths = client.json("GET", "/openapi.json")["paths"]
    return [(method, path) for path, methods in paths.items() for method in methods]


def test_every_route_but_the_probes_needs_a_key(stranger):
    open_paths = set()
    for method, path in routes(stranger):
        for headers, code in (({}, "key_missing"), ({"Authorization": "Bearer key-of-none"}, "key_wrong")):
            response = stranger.request(method, re.sub("{.*?}", "x", path), headers=headers)
            if response.is_success:
                open_paths.add(path)
            elif method == "head":
                assert response.status_code == 401
            else:
                problem(response, 401, code)
                assert response.headers["www-authenticate"] == "Bearer"
    assert open_paths == {"/healthz", "/readyz"}


def test_a_tenant_finds_nothing_of_anothers(api, neighbour, take):
    job = api.run(sum_of(take))
    by_id = [(method, path) for method, path in routes(api) if re.search("{(file|job)_id}", path)]
    assert len(by_id) >= 9
    for method, path in by_id:
        url = re.sub("{.*?}", "x", path.replace("{file_id}", take).replace("{job_id}", job["id"]))
        url += "?format=otio" if url.endswith("/timeline") else ""
        problem(neighbour.request(method, url), 404, "file_not_found" if take in url else "job_not_found")
    problem(neighbour.post("/v1/jobs", json=sum_of(take)), 404, "file_not_found")
    assert neighbour.json("GET", "/v1/files")["items"] == neighbour.json("GET", "/v1/jobs")["items"] == []
    assert api.job(job) == job


def test_a_signed_link_opens_one_file_for_a_while(api, deployment, stranger, take):
    url = api.json("POST", f"/v1/files/{take}/link")["url"]
    token = url.partition("token=")[2]
    assert stranger.get(url, headers={"Range": "bytes=0-99"}).content == wav(noise(1))[:100]
    expires = token.split("~")[1]
    for forged in (
        url.replace(take, api.upload(noise(1))),
        url.replace(f"~{expires}~", f"~{int(expires) + 1}~"),
        url[:-1],
        url + "é",
    ):
        problem(stranger.get(forged), 401, "link_wrong")
    problem(stranger.delete(url.replace("/content", "")), 401, "key_missing")
    brief = api.json("POST", f"/v1/files/{take}/link?expires_in=1")["url"]
    until(lambda: stranger.head(brief).status_code == 401, "the link to expire", 30)
    problem(stranger.get(brief), 401, "link_expired")
    assert not any(token in process.output() for process in deployment.processes)


def test_cors_lets_in_only_the_listed_origin(stranger):
    def allowed(origin):
        asking = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization"}
        responses = [
            stranger.options("/v1/jobs", headers={"Origin": origin, **asking}),
            stranger.get("/v1/jobs", headers={"Origin": origin}),
        ]
        return [response.headers.get("access-control-allow-origin") for response in responses]

    assert allowed("https://studio.example") == ["https://studio.example"] * 2
    assert allowed("https://other.example") == [None, None]


@pytest.mark.parametrize(
    ("headers", "code"),
    [
        ({"Host": "rebound.example"}, "host_not_allowed"),
        ({"Host": "127.0.0.1.rebound.example"}, "host_not_allowed"),
        ({"Origin": "https://other.example"}, "origin_not_allowed"),
        ({"Origin": "http://127.0.0.1:1"}, "origin_not_allowed"),
        ({"Origin": "null"}, "origin_not_allowed"),
    ],
)
def test_with_no_keys_a_page_elsewhere_cannot_drive_the_service(service, headers, code):
    with Client(service.url) as client:
        problem(client.post("/v1/files", content=wav(noise(1)), headers=headers), 403, code)


@pytest.mark.parametrize("host", ["localhost:8000", "127.0.0.1:8000", "[::1]:8000"])
def test_with_no_keys_the_services_own_page_can(service, host):
    with Client(service.url) as client:
        assert client.get("/v1/jobs", headers={"Host": host, "Origin": f"http://{host}"}).status_code == 200
