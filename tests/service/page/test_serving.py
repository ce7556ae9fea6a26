import httpx
import pytest
from playwright.sync_api import expect

from dsp.files.turns import write_turns
from testbed.stack.deployments import Embedded
from testbed.stack.proxies import Nginx, system_program
from tests.jobs import problem
from tests.reports import report_of_turns
from tests.service.page.steps import button, microphones, run, uploaded


@pytest.mark.parametrize("path", ["/", "/docs"])
def test_pages_come_under_a_strict_policy(service, path):
    policy = (
        httpx.get(service.url + path, trust_env=False).raise_for_status().headers["content-security-policy"]
    )
    assert "default-src 'none'" in policy
    assert not any(word in policy for word in ("unsafe", "http", "*"))


def test_only_the_pages_own_files_are_served(service):
    problem(httpx.get(f"{service.url}/static/%2e%2e/__init__.py", trust_env=False), 404, "no_such_route")


def test_the_docs_list_the_routes_and_can_call_one(tab, site):
    tab.goto(f"{site.url}/docs")
    tab.locator("[data-path='/healthz']").click()
    tab.get_by_role("button", name="Try it out").click()
    tab.get_by_role("button", name="Execute").click()
    expect(tab.locator(".live-responses-table")).to_contain_text('"status": "ok"')


@pytest.mark.skipif(not system_program("nginx"), reason="needs nginx")
def test_the_page_and_the_docs_work_under_a_path_of_a_proxy(tab, tmp_path):
    proxy, refused = Nginx(tmp_path / "proxy"), []
    base = f"{proxy.url}/audio"
    tab.on("response", lambda response: response.status >= 400 and refused.append(response.url))
    with Embedded(tmp_path / "service", public_url=base) as service:
        proxy.locations = {"/audio/": f"{service.start().url}/"}
        with proxy:
            tab.goto(f"{base}/")
            uploaded(tab, microphones(0.5))
            run(tab)
            expect(tab.locator("pre")).to_contain_text(f"{base}/v1/render")
            with tab.expect_download() as download:
                button(tab, "Download").click()
            assert download.value.path().read_bytes().startswith(b"RIFF")
            tab.get_by_role("link", name="API docs").click()
            expect(tab.locator("[data-path='/healthz']")).to_be_visible()
    assert not refused


def test_the_theme_follows_the_system_until_it_is_chosen(page):
    def paper():
        return page.evaluate("getComputedStyle(document.body).backgroundColor")

    light = paper()
    page.emulate_media(color_scheme="dark")
    assert paper() != light
    page.get_by_role("button", name="Use the light theme").click()
    page.reload()
    assert paper() == light


def test_a_browser_reads_each_name_in_webvtt_as_text(tab):
    names = ["<b>Ann & Bo", "a --> b &amp;"]
    report = report_of_turns({f"{name}.wav": [(at, at + 1.5)] for at, name in enumerate(names)})
    cues = tab.evaluate(
        """async (text) => {
          const track = document.createElement("video").appendChild(document.createElement("track"));
          track.src = URL.createObjectURL(new Blob([text], { type: "text/vtt" }));
          track.track.mode = "hidden";
          await new Promise((resolve, reject) => Object.assign(track, { onload: resolve, onerror: reject }));
          const cues = [...track.track.cues];
          return cues.map((cue) => [cue.startTime, cue.endTime, cue.getCueAsHTML().textContent]);
        }""",
        write_turns(report, "vtt", "").decode(),
    )
    assert cues == [[0, 1.5, names[0]], [1, 2.5, names[1]]]
