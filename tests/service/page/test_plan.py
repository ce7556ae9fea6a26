"""What was decided for each track, and overruling it."""

import numpy as np
from playwright.sync_api import expect

from dsp.views.examples.talk import table
from tests.media import sound_file
from tests.service.page.steps import button, finished, microphones, run, shown_job, suits_everyone, uploaded


def plan_of(page, name):
    return (
        page.get_by_role("region", name="Plan")
        .get_by_role("row", name=name)
        .filter(has=page.get_by_role("rowheader", name=name))
    )


def run_again(page, choices):
    for label, value in choices.items():
        page.get_by_label(label, exact=True).select_option(value)
    first = page.url
    button(page, "Run again with these choices").click()
    page.wait_for_url(lambda url: url != first)
    expect(page.get_by_label(label, exact=True).locator("option[selected]")).to_have_attribute("value", value)
    finished(page)


def test_a_move_is_shown_with_its_reason_and_can_be_forbidden(page, api):
    uploaded(page, microphones())
    run(page)
    expect(plan_of(page, "far.wav")).to_contain_text("MovedIt is mostly a copy of near.wav")
    expect(plan_of(page, "far.wav")).to_contain_text("Flipped")
    expect(page.get_by_text("moved 3.1 ms earlier and flipped:")).to_have_count(0)
    suits_everyone(page, "a plan")
    button(page, "Run again with these choices").click()
    expect(page.get_by_text("Change a choice first.")).to_be_visible()

    run_again(page, {"Move: far.wav": "never", "Repair: far.wav": "never"})
    expect(plan_of(page, "far.wav")).to_contain_text("Not moved")
    expect(plan_of(page, "far.wav")).to_contain_text("Not repaired")
    assert not shown_job(page, api)["report"]["tracks"][1]["moved"]


def test_a_channel_of_a_split_file_gets_a_role_of_its_own(page, api):
    uploaded(page, {"table.wav": sound_file(np.vstack(list(table().values())))})
    run(page)
    expect(plan_of(page, "channel 3")).to_contain_text("Taken out")
    suits_everyone(page, "a plan for talkers")
    run_again(page, {f"Role: table.wav (channel {number})": "music" for number in (2, 3)})
    expect(plan_of(page, "channel 3")).to_contain_text("Left in")
    inputs = shown_job(page, api)["spec"]["inputs"]
    assert [(each["channels"], each.get("role", "auto")) for each in inputs] == [
        ([0], "auto"),
        ([1], "music"),
        ([2], "music"),
    ]


def test_a_job_from_before_findings_shows_its_summary(page, api):
    uploaded(page, microphones())
    run(page)
    job = shown_job(page, api)
    del job["report"]["findings"]
    for track in job["report"]["tracks"]:
        del track["plan"]
    job["warnings"] = [{"code": "gain_reduced", "message": "It was turned down."}]
    job["report"]["summary"] = [
        "Mixed 2 tracks; 1 thing needs attention.",
        "It was turned down.",
        "far.wav is late.",
    ]
    page.route(f"**/v1/jobs/{job['id']}", lambda route: route.fulfill(json=job))
    page.reload()
    finished(page)
    findings = page.get_by_role("region", name="Findings")
    expect(findings.locator("h2, .notice, li")).to_have_text(job["report"]["summary"])
    expect(page.get_by_role("region", name="Plan")).to_have_count(0)
