import hashlib
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from testbed.stack.client import noise, wav
from testbed.stack.processes import until
from tests import media
from tests.cards import NO_PROXIES, PROXIES
from tests.service.page.steps import (
    button,
    choose,
    finished,
    heading,
    microphones,
    pick,
    run,
    shown_job,
    suits_everyone,
    uploaded,
)

DROP = """(bytes) => {
  const dataTransfer = new DataTransfer();
  dataTransfer.items.add(new File([new Uint8Array(bytes)], "dropped.wav"));
  document.body.dispatchEvent(new DragEvent("drop", { dataTransfer, bubbles: true, cancelable: true }));
}"""


def test_the_operation_is_suggested_by_what_is_dropped(page):
    page.evaluate(DROP, list(wav(np.column_stack([noise(0.1), noise(0.1, 1)]))))
    expect(button(page, "Down-mix the file")).to_be_enabled()
    choose(page, {"mono.wav": noise(0.1)})
    expect(button(page, "Mix the tracks")).to_be_enabled()
    button(page, "Remove dropped.wav").click()
    expect(button(page, "Mix the tracks")).to_be_disabled()
    expect(page.get_by_text("Add the other microphone's file")).to_be_visible()


def test_a_folder_of_clips_is_taken_in_order_and_without_its_sidecars(page, api, tmp_path):
    suits_everyone(page, "start")
    files = {
        "A/clip10.wav": wav(noise(0.2)),
        "A/clip2.wav": wav(noise(0.3)),
        "A/clip2.XML": b"<camera/>",
        "A/._clip2.wav": b"\0\5\26\7",
        "sound/day.wav": wav(noise(1)),
    }
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(exist_ok=True)
        (tmp_path / name).write_bytes(content)
    browser = page.context.new_cdp_session(page)
    dragged = {"items": [], "files": [str(tmp_path)], "dragOperationsMask": 1}

    def drop():
        for step in ("dragEnter", "dragOver", "drop"):
            browser.send("Input.dispatchDragEvent", {"type": step, "x": 300, "y": 300, "data": dragged})

    for give in (lambda: page.locator("#folder-picker").set_input_files(tmp_path), drop):
        page.reload()
        expect(heading(page, "A shoot")).to_be_visible()
        give()
        expect(page.locator("#tracks .name")).to_have_text(["A/clip2.wav", "A/clip10.wav", "sound/day.wav"])
        expect(page.get_by_text("Left out 1 file with no sound: clip2.XML")).to_be_visible()
        expect(button(page, "Align the tracks")).to_be_enabled()
        expect(page.get_by_label("Time the others against the longest, day.wav")).to_be_checked()
    assert f"{tmp_path.name}/A/clip2.wav" in [file["path"] for file in api.everything("files")]
    suits_everyone(page, "a folder")


def test_no_makers_proxies_are_uploaded(page, tmp_path):
    for name in (*PROXIES, *PROXIES.values(), *NO_PROXIES):
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_bytes(wav(noise(0.1)))
    expect(heading(page, "A shoot")).to_be_visible()
    page.locator("#folder-picker").set_input_files(tmp_path)
    expect(page.get_by_text(f"Left out {len(PROXIES)} proxy files")).to_be_visible()
    assert set(page.locator("#tracks .name").all_text_contents()) == {*PROXIES, *NO_PROXIES}


def test_a_recorders_polyphonic_file_is_mixed_by_its_microphones_and_one_can_be_left_out(page, api):
    samples = np.stack([*microphones(1).values(), noise(1, 1)])
    uploaded(page, {"take.wav": media.broadcast_wave(samples, media.ixml_chunk(["Boom", "Lav", "Room"]))})
    expect(page.get_by_label("Take each channel of take.wav as a microphone")).to_be_checked()
    run(page)
    expect(page.get_by_role("row", name="take.wav (Lav) Was moved 3.1 ms earlier")).to_be_visible()
    button(page, "Mute take.wav (Room)").click()
    page.get_by_label("Leave out the muted track").check()
    button(page, "Run again").click()
    expect(heading(page, "Mixed 2 tracks.")).to_be_visible()
    assert api.audio(shown_job(page, api))[1000:-1000] == pytest.approx(2 * samples[0, 1000:-1000], abs=0.01)


def test_every_operation_and_option_of_the_schema_has_a_labelled_control(page, api):
    schemas = api.json("GET", "/openapi.json")["components"]["schemas"]
    specs = schemas["JobSpec"]["discriminator"]["mapping"]
    uploaded(page, microphones(0.1))
    expect(page.locator("#operations input")).to_have_count(len(specs))
    for operation, reference in specs.items():
        pick(page, operation)
        options = schemas[reference.rpartition("/")[2]]["properties"].keys()
        for name in options - {"operation", "inputs", "webhook", "metadata"}:
            expect(page.locator(f"#options [data-field={name}]")).to_have_count(1)
        unlabelled = "all => all.filter((one) => !one.labels.length && !one.ariaLabel).length"
        assert page.locator("input:not([hidden]), select").evaluate_all(unlabelled) == 0


def test_options_reach_the_job_and_come_back_to_be_changed(page, api):
    uploaded(page, microphones(0.5))
    expect(page.get_by_label("Method")).to_be_hidden()
    page.get_by_label("Options for far.wav").click()
    page.get_by_label("Gain (dB)", exact=True).last.fill("-1,5")
    page.get_by_label("Channels", exact=True).last.fill("0")
    page.get_by_text("More options").click()
    page.get_by_label("Format", exact=True).select_option("flac")
    page.get_by_label("Reference", exact=True).select_option("2: far.wav")
    page.get_by_label("Method").select_option("magnitude")
    page.get_by_label("Iterations").fill("2")
    run(page)
    spec = shown_job(page, api)["spec"]
    assert spec["method"] == {"name": "magnitude", "iterations": 2}
    assert (spec["output"], spec["reference"]) == ({"format": "flac"}, 1)
    assert (spec["inputs"][1]["gain_db"], spec["inputs"][1]["channels"]) == (-1.5, [0])

    page.reload()
    button(page, "Change and run again").click()
    expect(page.get_by_label("Iterations")).to_have_value("2")
    run(page)
    assert shown_job(page, api)["spec"] == spec


def test_errors_stand_beside_the_file_or_option_that_caused_them(page):
    choose(page, microphones(0.1) | {"notes.txt": b"Not audio at all."})
    expect(page.locator(".track", has_text="notes.txt").get_by_role("alert")).to_contain_text("not audio")
    expect(page.locator("#run")).to_be_disabled()
    button(page, "Remove it").click()

    page.get_by_text("More options").click()
    delay = page.get_by_label("Max delay (ms)")
    delay.fill("-5")
    page.get_by_text("More options").click()
    page.locator("#run").click()
    expect(delay).to_be_focused()
    expect(delay).to_have_accessible_description(re.compile("greater than or equal to 0"))


def test_an_upload_shows_its_progress_and_leaves_nothing_when_canceled(page, api):
    uploaded(page, {"first.wav": noise(0.1)})
    network = page.context.new_cdp_session(page)
    network.send("Network.enable")
    slow = {"offline": False, "latency": 0, "downloadThroughput": -1, "uploadThroughput": 50_000}
    network.send("Network.emulateNetworkConditions", slow)
    choose(page, {"slow.wav": noise(20)})
    expect(page.get_by_text(re.compile(r"[1-9]\d?% of 1.9 MB"))).to_be_visible()
    page.locator("#run").click()
    expect(page.get_by_text("It starts as soon as")).to_be_visible()
    button(page, "Cancel slow.wav").click()
    button(page, "Remove first.wav").click()
    expect(heading(page, "A shoot")).to_be_visible()
    until(lambda: not api.everything("files"), "the unused upload to go")
    assert not api.everything("jobs")


@pytest.mark.parametrize("fault", ["connection", "page"])
def test_an_upload_goes_on_where_it_was_cut_off(page, api, tmp_path, fault):
    (path := tmp_path / "long.wav").write_bytes(wav(noise(20)))
    offsets = []
    page.on(
        "request", lambda sent: sent.method == "PATCH" and offsets.append(int(sent.headers["upload-offset"]))
    )

    def cut_off(route):
        """As the service sees a break: half of the bytes arrive, and the browser gets no answer."""
        request = route.request
        headers = {name: request.headers[name] for name in ("tus-resumable", "upload-offset", "content-type")}
        api.patch(request.url, content=path.read_bytes()[:1_000_000], headers=headers).raise_for_status()
        page.context.set_offline(True)
        route.abort("connectionreset")

    page.route("**/v1/uploads/*", cut_off, times=1)
    page.locator("#picker").set_input_files(path)
    expect(page.get_by_text("No connection. It will go on")).to_be_visible()
    if fault == "page":
        page.on("dialog", lambda dialog: dialog.accept())
        url = page.url
        page.goto("about:blank")
        page.context.set_offline(False)
        page.goto(url)
        page.locator("#picker").set_input_files(path)
    else:
        suits_everyone(page, "no connection")
        page.context.set_offline(False)
    expect(page.get_by_label("Options for long.wav")).to_be_visible()
    assert offsets == [0, 1_000_000]
    assert [file["sha256"] for file in api.everything("files")] == [
        hashlib.sha256(path.read_bytes()).hexdigest()
    ]


def test_a_running_job_shows_its_progress_after_a_reload_and_can_be_canceled(page, api):
    uploaded(page, microphones(60))
    page.get_by_text("More options").click()
    page.get_by_label("Method").select_option("magnitude")
    page.get_by_label("Iterations").fill("100")
    page.locator("#run").click()
    expect(heading(page, "Mixing…")).to_be_visible()
    page.reload()
    expect(page.get_by_text(re.compile(r"\d+% done"))).to_be_visible()
    button(page, "Cancel").click()
    expect(heading(page, "Canceled")).to_be_visible()
    assert shown_job(page, api)["status"] == "canceled"
    suits_everyone(page, "canceled")
    button(page, "Run it after all").click()
    button(page, "Cancel").click()
    expect(heading(page, "Canceled")).to_be_visible()


def test_a_failed_job_says_why(page):
    uploaded(page, {"original.wav": noise(1), "silence.wav": np.zeros(48_000)})
    pick(page, "compare")
    page.locator("#run").click()
    expect(page.locator("#job").get_by_role("alert")).to_contain_text("The test is silent")


def test_a_missing_key_is_asked_for_and_the_work_then_goes_on(tab, site, key):
    tab.goto(site.url)
    expect(heading(tab, "This service needs a key")).to_be_visible()
    choose(tab, microphones(0.5))
    tab.locator("#run").click()
    field = tab.get_by_label("API key")
    field.fill("wrong")
    field.press("Enter")
    expect(field).to_have_accessible_description(re.compile("not known"))
    field.fill(f" {key} ")
    field.press("Enter")
    finished(tab)
    assert key not in tab.content()
    tab.reload()
    finished(tab)
