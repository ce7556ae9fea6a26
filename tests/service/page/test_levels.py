"""Choosing where a result is going, and seeing what that did."""

import re

import numpy as np
import pytest
from playwright.sync_api import expect

from dsp.views.examples import talk
from tests.media import sound_file
from tests.service.page.steps import (
    button,
    finished,
    lane,
    microphones,
    pick,
    run,
    shown_job,
    sides,
    suits_everyone,
    try_example,
    uploaded,
)
from tests.service.page.test_plan import plan_of

_GAIN_HEIGHT = """(canvas, share) => {
  const x = Math.round(share * canvas.width);
  const { data } = canvas.getContext("2d").getImageData(x, 0, 1, canvas.height);
  const reds = data.filter((_, index) => index % 4 === 0).map((red, y) => (red * data[4 * y + 3]) / 255);
  return Math.max(...reds) > 230 ? canvas.height - reds.indexOf(Math.max(...reds)) : null;
}"""


def gain_height(page, name, seconds):
    """Of the white line, in pixels over the foot of one of the episode's lanes."""
    lane(page, name).scroll_into_view_if_needed()
    return lane(page, name).locator("canvas").evaluate(_GAIN_HEIGHT, seconds / 30)


def test_the_episode_shows_each_gain_and_its_reason_at_matched_loudness(page, api):
    try_example(page, "A podcast episode")
    job = shown_job(page, api)
    assert job["spec"].keys() - {"metadata"} == {"operation", "inputs", "preset"}
    expect(
        page.get_by_text(re.compile(r"The result: \u22121(6\.[0-4]|5\.[6-9]) LUFS, range .* dBTP"))
    ).to_be_visible()
    expect(plan_of(page, "guest.wav")).to_contain_text("LevelledIt holds speech")
    expect(plan_of(page, "music.wav")).to_contain_text("LevelledIt is kept under the speech")
    expect(sides(page)).to_have_text(["APlain sum", "BLevelled"])
    expect(page.get_by_label("Match loudness")).to_be_checked()
    expect(page.get_by_text(re.compile(r"B is [\d.]+ dB louder without it"))).to_be_visible()
    assert gain_height(page, "guest.wav", 12) > gain_height(page, "host.wav", 6) + 10
    assert gain_height(page, "music.wav", 1) > gain_height(page, "music.wav", 12) + 10
    suits_everyone(page, "an episode")

    del job["report"]["level"]  # as in a job of an earlier release
    for field in ("loudness_range_lu", "limited_db"):
        del job["report"]["outputs"][0][field]
    page.route(f"**/v1/jobs/{job['id']}", lambda route: route.fulfill(json=job))
    page.reload()
    finished(page)
    expect(page.get_by_role("columnheader", name="Level")).to_have_count(0)
    assert gain_height(page, "music.wav", 12) is None


def test_the_form_overrules_a_destination_only_where_it_is_told_to(page, api):
    uploaded(page, microphones())
    going = page.get_by_label("Where is it going?")
    pick(page, "align")
    expect(going.locator("option")).to_have_count(4)  # it has no level
    pick(page, "mix")
    going.select_option(label="A podcast: even voices, music under them, \N{MINUS SIGN}16 LUFS")
    suits_everyone(page, "a destination")
    page.get_by_text("More options").click()
    page.get_by_label("Limiter").select_option("off")
    page.get_by_label("Level", exact=True).select_option("on")
    most = page.get_by_label("Max gain (dB)")
    most.fill("99")
    page.locator("#run").click()
    expect(most).to_be_focused()
    expect(most).to_have_accessible_description(re.compile("less than or equal to 40"))
    expect(page.get_by_text("valid boolean")).to_have_count(0)
    suits_everyone(page, "a level out of range")
    most.fill("6")
    run(page)
    spec = shown_job(page, api)["spec"]
    assert (spec["preset"], spec["level"], spec["output"]) == (
        "podcast",
        {"max_gain_db": 6},
        {"limiter": False},
    )

    button(page, "Change and run again").click()
    expect(most).to_have_value("6")
    page.get_by_text("More options").click()
    page.get_by_label("Level", exact=True).select_option("off")
    page.get_by_label("Limiter").select_option(index=0)
    expect(most).to_be_hidden()
    run(page)
    job = shown_job(page, api)
    assert (job["spec"]["level"], job["spec"].get("output"), job["report"]["level"]) == (False, None, None)
    assert job["report"]["outputs"][0]["loudness_lufs"] == pytest.approx(-16, abs=0.5)


def test_a_film_has_a_lane_for_each_levelled_channel(page):
    host, _, music = talk.episode().values()
    sound = np.outer([1, 0.8, 0, 0, 0.3, 0.3], music) + np.outer([0, 0, 1, 0, 0, 0], host)
    uploaded(page, {"film.wav": sound_file(sound)})
    pick(page, "downmix")
    page.get_by_label("Where is it going?").select_option(index=5)
    run(page)
    assert gain_height(page, "Centre", 6) > gain_height(page, "Left", 6) + 10
    suits_everyone(page, "a film at night")


def test_a_quiet_recording_is_matched_however_far_it_was_turned_up(page):
    quiet = {
        f"{name}.wav": sound_file(talk.episode()[name][: 15 * 48_000] / 20) for name in talk.EPISODE_TURNS
    }
    uploaded(page, quiet)
    pick(page, "debleed")
    page.get_by_label("Where is it going?").select_option(index=1)
    run(page)
    expect(page.get_by_label("Match loudness")).to_be_checked()
    expect(page.get_by_text(re.compile(r"B is [2-5]\d\.\d dB louder without it"))).to_be_visible()
    expect(page.get_by_text(re.compile(r"LUFS, range"))).to_have_count(2)
    suits_everyone(page, "levelled tracks")
