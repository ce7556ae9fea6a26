import re

import numpy as np
from playwright.sync_api import expect

from testbed.stack.client import noise, wav
from testbed.stack.processes import until
from tests.page.steps import (
    button,
    choose,
    finished,
    heading,
    microphones,
    pick,
    run,
    shown_job,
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
    page.get_by_label("Gain (dB)").last.fill("-1,5")
    page.get_by_label("Channels", exact=True).last.fill("0")
    page.get_by_text("More options").click()
    page.get_by_label("Format", exact=True).select_option("flac")
    page.get_by_label("Reference", exact=True).select_option("Track 2: far.wav")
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
    button(page, "Remove notes.txt").click()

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
    expect(button(page, "Try an example")).to_be_visible()
    until(lambda: not api.everything("files"), "the unused upload to go")
    assert not api.everything("jobs")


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
