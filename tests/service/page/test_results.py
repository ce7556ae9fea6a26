import io
import re
import subprocess

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from testbed.stack.client import noise, sum_of, wav
from testbed.stack.processes import clean_environment, until
from tests.service.page.steps import (
    button,
    finished,
    heading,
    microphones,
    pick,
    run,
    shown_job,
    sides,
    suits_everyone,
    uploaded,
)

# How much the brightness of a spectrogram's upper rows varies from row to row.
STRIPES = """(canvas) => {
  const { data, width } = canvas.getContext("2d").getImageData(0, 40, canvas.width, 160);
  const rows = Array(160).fill(0);
  for (let at = 0; at < data.length; at += 4) rows[Math.floor(at / 4 / width)] += data[at] / width;
  return rows.slice(4).reduce((sum, row, index) => sum + Math.abs(row - rows[index]), 0) / 156;
}"""


def test_the_example_runs_by_keyboard_alone_and_its_comb_can_be_seen(tab, service):
    tab.goto(service.url)
    for _ in range(10):
        tab.keyboard.press("Tab")
        if tab.evaluate("document.activeElement.textContent") == "Try an example":
            break
    tab.keyboard.press("Enter")
    finished(tab)
    expect(tab.get_by_role("row", name="far-mic.wav Was moved 1.6 ms earlier and flipped")).to_be_visible()
    plain, ours = (tab.get_by_role("img", name=f"Spectrogram: {n}") for n in ("Plain sum", "Uncombed"))
    assert plain.evaluate(STRIPES) > 4 * ours.evaluate(STRIPES)
    expect(tab.locator(".chart canvas")).to_have_count(2)

    tab.keyboard.press("Space")
    expect(button(tab, "Pause")).to_be_visible()
    expect(tab.get_by_text("0:00 / 0:10")).to_be_hidden()
    tab.keyboard.press("a")
    expect(tab.get_by_role("radio", name="Plain sum")).to_be_checked()

    tab.set_viewport_size({"width": 340, "height": 700})
    until(lambda: tab.evaluate("document.documentElement.scrollWidth") <= 340, "the page to fit a phone", 10)
    button(tab, "Pause").click()
    tab.set_viewport_size({"width": 1280, "height": 720})
    suits_everyone(tab, "two microphones")


def test_the_download_and_the_curl_command_give_the_same_audio_whatever_the_names(page, key, tmp_path):
    names = ['<img src=x onerror=alert(1)> it\'s "a", b; $HOME.wav', "-左 mic.wav"]
    files = dict(zip(names, microphones().values(), strict=True))
    uploaded(page, files)
    page.get_by_label(f"Options for {names[1]}").click()
    page.get_by_label("Gain (dB)", exact=True).last.fill("-3")
    run(page)
    expect(page.locator(".file-list .name")).to_have_text(["mix.wav", *names])
    expect(page.locator("main img, aside img")).to_have_count(0)
    with page.expect_download() as download:
        button(page, "Download").click()
    assert download.value.suggested_filename == "mix.wav"

    for name, samples in files.items():
        (tmp_path / name).write_bytes(wav(samples))
    command = page.locator("pre").inner_text()
    subprocess.run(command, shell=True, check=True, cwd=tmp_path, env=clean_environment() | {"KEY": key})
    assert (tmp_path / "mix.wav").read_bytes() == download.value.path().read_bytes()


@pytest.mark.parametrize("as_channels", [False, True])
def test_align_shows_and_plays_before_and_after(page, api, as_channels):
    files = microphones()
    uploaded(page, {"pair.wav": np.column_stack(list(files.values()))} if as_channels else files)
    pick(page, "align")
    run(page)
    expect(page.get_by_role("cell", name="3.1 ms earlier and flipped")).to_be_visible()
    expect(sides(page)).to_have_text(["ABefore", "BAligned"])
    expect(page.locator(".closeup canvas")).to_have_count(2)
    path = f"/v1/jobs/{shown_job(page, api)['id']}/preview"
    before, after = (
        soundfile.read(io.BytesIO(api.get(path, params={"stage": stage}).content))[0][1000:95_000]
        for stage in ("given", "result")
    )
    assert before == pytest.approx(sum(files.values())[1000:95_000], abs=1e-6)
    assert after == pytest.approx(2 * files["near.wav"][1000:95_000], abs=0.01)


def test_a_check_gives_its_verdict_and_leads_to_the_repair(page):
    uploaded(page, {"stereo.wav": np.column_stack(list(microphones().values()))})
    pick(page, "analyze")
    run(page)
    expect(heading(page, "Sound is lost in a plain down-mix")).to_be_visible()
    expect(heading(page, "Worst bands")).to_be_visible()
    expect(page.locator(".chart canvas")).to_have_count(1)
    button(page, "Down-mix it properly").click()
    run(page)
    expect(heading(page, "Your down-mix is ready")).to_be_visible()
    expect(sides(page)).to_have_text(["APlain sum", "BUncombed"])


def test_compare_puts_the_grade_on_its_scale_and_shows_warnings(page, api):
    uploaded(page, {"copy.wav": noise(2) / 2, "original.wav": noise(2)})
    pick(page, "compare")
    button(page, "Move original.wav up").click()
    run(page)
    odg = shown_job(page, api)["report"]["odg"]
    expect(page.get_by_role("meter", name="Grade")).to_have_attribute("aria-valuenow", f"{odg:.2f}")
    expect(page.get_by_text("The test is 6.0 dB quieter")).to_be_visible()


def test_shift_plays_the_original_beside_the_result(page, api):
    uploaded(page, {"take.wav": noise(1)})
    pick(page, "shift")
    page.get_by_label("Shift (Hz)").fill("25")
    run(page)
    expect(page.get_by_text("moved up by 25 Hz")).to_be_visible()
    expect(sides(page)).to_have_text(["AOriginal", "BShifted"])
    assert len(api.everything("jobs")) == 1


def test_a_plain_sum_that_cancels_outright_is_not_matched_in_loudness(page):
    uploaded(page, {"a.wav": noise(1), "b.wav": -noise(1)})
    run(page)
    expect(page.get_by_text("A is almost silent")).to_be_visible()
    expect(page.get_by_label("Match loudness")).not_to_be_checked()


def test_history_survives_a_reload_and_deleting_leaves_nothing(page, api, site):
    before = site.objects()
    uploaded(page, microphones(0.5))
    run(page)
    first = page.url
    button(page, "Change and run again").click()
    run(page)
    page.goto(site.url)
    entries = page.locator("#history a")
    expect(entries).to_have_count(2)
    entries.last.click()
    finished(page)
    assert page.url == first
    assert len(api.everything("jobs")) == 2, "a plain sum is no job"

    for left in (1, 0):
        button(page, "Delete job").click()
        button(page, "Delete").click()
        expect(entries).to_have_count(left)
        if left:
            entries.click()
            finished(page)
            expect(sides(page)).to_have_count(2)
    assert not api.everything("jobs") + api.everything("files")
    until(lambda: site.objects() <= before, "the objects to go")
    page.goto(first)
    expect(heading(page, "There is no such job")).to_be_visible()


def test_jobs_of_other_clients_are_shown_with_or_without_their_inputs(page, api, site):
    files = [api.upload(samples, name) for name, samples in microphones(0.5).items()]
    odd = {"uncomb_page": {"names": "<b>", "uploads": 3}}
    job = api.run(sum_of(*files, method="auto", metadata=odd))
    page.goto(f"{site.url}/#/jobs/{job['id']}")
    finished(page)
    expect(sides(page)).to_have_count(2)

    api.delete(f"/v1/files/{files[0]}")
    page.reload()
    finished(page)
    expect(page.get_by_text("There is no “before”")).to_be_visible()


def test_a_plain_sum_that_the_first_release_made_goes_after_its_job(page, api, site):
    api.run(sum_of(api.upload(noise(0.1)), metadata={"uncomb_page": {"companion_of": "job_gone"}}))
    page.reload()
    until(lambda: not api.everything("jobs"), "the plain sum to go")


def test_a_sound_too_short_for_a_loudness_is_matched_by_its_power(page):
    uploaded(page, microphones(0.3))
    run(page)
    # In phase two copies add 6 dB; delayed, white noise adds 3.
    expect(page.get_by_text(re.compile(r"B is (2\.[89]|3\.[012]) dB louder"))).to_be_visible()
