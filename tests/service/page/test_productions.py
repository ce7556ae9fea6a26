"""Whole productions: their findings, their timeline, and what an editor takes away."""

import io
import zipfile
from urllib.parse import parse_qs, urlsplit

import numpy as np
import pytest
import soundfile
from playwright.sync_api import expect

from benchmarks.timeline import day_of_clips
from dsp.views.examples.talk import CLIPS, TURNS, table
from testbed.stack.client import RATE
from testbed.stack.processes import until
from tests import media
from tests.service.page.steps import (
    button,
    finished,
    found,
    heading,
    lane,
    microphones,
    pick,
    run,
    sides,
    suits_everyone,
    try_example,
    uploaded,
)

# For each column of a canvas, whether it has a pixel of one of the style sheet's colours.
COLUMNS = """(canvas, name) => {
  const hex = getComputedStyle(canvas).getPropertyValue(`--${name}`).trim();
  const wanted = [1, 3, 5].map((at) => parseInt(hex.slice(at, at + 2), 16));
  const { data, width } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  const found = Array(width).fill(false);
  for (let at = 0; at < data.length; at += 4)
    if (data[at + 3] > 100 && wanted.every((value, part) => Math.abs(data[at + part] - value) < 12))
      found[(at / 4) % width] = true;
  return found;
}"""


def drawn(page, name, colour, start, end):
    """The stretches of a lane that have this colour, in seconds, when it shows from `start` to `end`."""
    columns = np.array(lane(page, name).locator("canvas").evaluate(COLUMNS, colour), int)
    edges = np.flatnonzero(np.diff(columns, prepend=0, append=0))
    return (start + edges * (end - start) / len(columns)).reshape(-1, 2)


def previews(page):
    """A list that fills with the query of each range that the player asks for."""
    asked = []
    page.on(
        "request", lambda sent: "/preview" in sent.url and asked.append(parse_qs(urlsplit(sent.url).query))
    )
    return asked


def saved(page, name):
    with page.expect_download() as download:
        button(page, name).click()
    return download.value.path().read_bytes()


def test_a_shoot_is_laid_out_heard_handed_over_and_run_again(page, api):
    asked = previews(page)
    try_example(page, "A shoot")
    expect(heading(page, "Placed 3 of 3 tracks against recorder.wav.")).to_be_visible()
    expect(found(page, "camera-1.wav")).to_contain_text("Was placed at 0:04.5; lost 0.25 s at 0:15")
    expect(page.locator(".lane .title")).to_have_text(
        ["recorder.wav", "camera-1.wav", "phone.wav", "camera-2.wav"]
    )
    expect(page.locator(".closeup")).to_have_count(0)
    for name in ("phone", "camera-2"):
        assert drawn(page, f"{name}.wav", "first", 0, 40) == pytest.approx(np.array(CLIPS[name]), abs=0.15)
    suits_everyone(page, "a shoot")

    # Sixteen times closer, around the playhead: the dropout is a gap of its true size.
    page.get_by_role("slider", name="Position").fill("15")
    for _ in range(4):
        button(page, "Zoom in").click()
    start, gap = 15 - 15 / 16, np.array([[15, 15.25]])

    def shows_the_gap():
        return drawn(page, "camera-1.wav", "break", start, start + 2.5) == pytest.approx(gap, abs=0.03)

    until(shows_the_gap, "the gap to be drawn", 10)
    button(page, "Show all").click()
    strip = lane(page, "phone.wav").locator(".strip")
    strip.click(position={"x": strip.bounding_box()["width"] * 25.5 / 40, "y": 30})
    expect(page.get_by_text("0:25 / 0:40")).to_be_visible()
    button(page, "Solo camera-2.wav").click()
    button(page, "Play").click()
    expect(page.get_by_text("0:25 / 0:40")).to_be_hidden()
    button(page, "Pause").click()
    assert (asked[-1]["stage"], asked[-1]["solo"]) == (["placed"], ["2"])

    assert b"camera-2.wav" in saved(page, "Reaper")
    assert b"<xmeml" in saved(page, "Premiere (XML)")
    assert b"<fcpxml" in saved(page, "Final Cut Pro")
    assert b"OTIO_SCHEMA" in saved(page, "Resolve (OTIO)")
    names = zipfile.ZipFile(io.BytesIO(saved(page, "Download all 4 (ZIP)"))).namelist()
    assert {"phone-aligned.wav", "report.json"} <= set(names)

    button(page, "Mute camera-1.wav").click()
    page.get_by_label("Leave out the muted track").check()
    page.get_by_role("combobox", name="Reference").select_option("phone.wav")
    button(page, "Run again").click()
    expect(heading(page, "Placed 2 of 2 tracks against phone.wav.")).to_be_visible()
    finished(page)
    # The recorder began 11.8 s before the phone, so the timeline now starts at -12 s.
    end = float(page.get_by_role("slider", name="Position").get_attribute("max"))
    assert drawn(page, "camera-2.wav", "first", -12, end) == pytest.approx(np.array([[9.4, 26.7]]), abs=0.15)


def test_a_table_shows_who_speaks_when_and_plays_each_track_before_and_after(page):
    asked = previews(page)
    try_example(page, "A table of talkers")
    expect(sides(page)).to_have_text(["AWith bleed", "BCleaned"])
    for seat, turns in enumerate(TURNS, 1):
        assert drawn(page, f"seat-{seat}.wav", "turn", 0, 24) == pytest.approx(np.array(turns), abs=0.4)
    expect(found(page, "seat-1.wav")).to_contain_text("in 3 turns")
    expect(page.locator(".findings", has_text="in 3 turns")).to_have_count(0)
    suits_everyone(page, "a table")
    labels = [line.split("\t") for line in saved(page, "Audacity labels").decode().splitlines()]
    second = np.array([(start, end) for start, end, name in labels if name == "seat-2"], float)
    assert second == pytest.approx(np.array(TURNS[1]), abs=0.4)
    asked.clear()
    with page.expect_response(
        lambda answer: "/preview" in answer.url and "stage=result&solo=1" in answer.url
    ):
        button(page, "Solo seat-2.wav").click()
    assert sorted((each["stage"], each["solo"]) for each in asked) == [
        (["placed"], ["1"]),
        (["result"], ["1"]),
    ]


def test_a_video_comes_back_with_the_recorders_sound(page, api):
    event = media.noise(8)
    camera = event[:, RATE : 7 * RATE] + media.noise(6, seed=1) / 3
    video = media.made(f"{media.picture(6)} -i camera.wav -c:v mpeg4 clip.mp4", **{"camera.wav": camera})
    uploaded(page, {"recorder.wav": event[0], "clip.mp4": video})
    offer = page.get_by_label("Give the video back")
    expect(offer).to_be_checked()
    suits_everyone(page, "a video and a recording")
    offer.uncheck()
    run(page)
    expect(found(page, "clip.mp4")).to_contain_text("Was placed at 0:01.0; not in the mix")
    first = page.url
    button(page, "Get the video with this sound").click()
    page.wait_for_url(lambda url: url != first)
    expect(page.locator(".file-list .name").first).to_have_text("mix.mp4")
    finished(page)
    expect(sides(page)).to_have_text(["AGuide", "BNew sound"])
    suits_everyone(page, "a video")
    sound = media.made("-i mix.mp4 -map 0:a sound.wav", **{"mix.mp4": saved(page, "Download")})
    samples = soundfile.read(io.BytesIO(sound))[0][: 5 * RATE]
    assert np.corrcoef(samples, event[0, RATE : 6 * RATE])[0, 1] > 0.98, "the camera's own noise is not in it"


def test_a_clip_with_no_place_is_marked_and_kept_quiet(page):
    event = media.noise(8)[0]
    uploaded(page, {"all.wav": event, "other.wav": media.noise(3, seed=1)[0], "part.wav": event[3 * RATE :]})
    pick(page, "align")
    run(page)
    expect(page.get_by_text("1 thing needs attention")).to_have_count(1)
    expect(lane(page, "other.wav")).to_contain_text("Not placed")
    expect(button(page, "Mute other.wav")).to_have_attribute("aria-pressed", "true")
    assert drawn(page, "other.wav", "doubt", 0, 8) == pytest.approx(np.array([[0, 3]]), abs=0.05)
    suits_everyone(page, "a clip with no place")


def test_advice_names_an_option_as_the_form_does(page):
    event = media.noise(6)[0]
    uploaded(page, {"late.wav": event[RATE:], "early.wav": event})
    run(page)
    expect(page.locator(".notice")).to_contain_text("set Span to all")
    expect(page.get_by_text("0:00 / 0:05")).to_be_visible()


def test_a_check_shows_where_tracks_belong_and_leads_to_each_without_its_bleed(page):
    uploaded(page, {f"{name}.wav": samples for name, samples in table().items()})
    pick(page, "analyze")
    run(page)
    expect(heading(page, "What a mix would do")).to_be_visible()
    expect(sides(page)).to_have_count(0)  # talkers stay where they are
    assert drawn(page, "seat-2.wav", "turn", 0, 24) == pytest.approx(np.array(TURNS[1]), abs=0.4)
    suits_everyone(page, "a check")
    button(page, "Get each track without its bleed").click()
    expect(heading(page, "Separated 3 of 3 tracks.")).to_be_visible()


def test_a_check_plays_a_copy_as_given_and_in_sync(page):
    uploaded(page, microphones())
    pick(page, "analyze")
    run(page)
    expect(sides(page)).to_have_text(["AAs given", "BIn sync"])


def test_of_a_days_clips_only_those_in_sight_are_fetched_and_drawn(page, api, site):
    job, fetched = day_of_clips(api, 40), set()
    page.on("request", lambda sent: "/waveform" in sent.url and fetched.add(sent.url))
    page.goto(f"{site.url}/#/jobs/{job['id']}")
    finished(page)
    assert 0 < len(fetched) < 20
    expect(page.locator(".file-list .name:visible")).to_have_count(0)
    suits_everyone(page, "a day")
    button(page, "clip-039.wav").click()
    expect(page.get_by_text("8:00:00 / 8:00:00")).to_be_visible()

    def fills_the_view():
        return drawn(page, "clip-039.wav", "first", 0, 1) == pytest.approx(np.array([[0.09, 1]]), abs=0.02)

    until(fills_the_view, "the last clip to be drawn", 10)


def test_a_clip_with_no_sound_is_placed_by_its_timecode(page):
    take = media.broadcast_wave(media.noise(8), media.bext_chunk(stamp=36_000 * RATE))
    video = media.made(f"{media.picture(3)} -c:v mpeg4 -timecode 10:00:02:00 clip.mov")
    uploaded(page, {"mos.mov": video, "take.wav": take})
    expect(page.get_by_text("no\u00a0sound · MOV")).to_be_visible()
    pick(page, "align")
    expect(page.get_by_label("Place by timecode what has no sound")).to_be_checked()
    run(page)
    expect(found(page, "mos.mov")).to_contain_text("0:02.0")
    assert saved(page, "Reaper").count(b"<ITEM") == 2
