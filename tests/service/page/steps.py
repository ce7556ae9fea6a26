"""What a user does on the page."""

import os
import tempfile
from pathlib import Path

import numpy as np
from playwright.sync_api import expect

from testbed.stack.client import noise, wav
from testbed.stack.processes import until

DELAY = 149  # samples: 3.1 ms
_AXE = Path(__file__).parent / "vendor/axe-core/axe.min.js"
_VIOLATIONS = """async () => {
  const { violations } = await axe.run({ preload: false, resultTypes: ["violations"] });
  return violations.flatMap(({ id, nodes }) => nodes.map((at) => `${id} ${at.target} ${at.failureSummary}`));
}"""
_PHONE = 340


def microphones(seconds=2):
    near = noise(seconds)
    return {"near.wav": near, "far.wav": -np.roll(near, DELAY)}


def button(page, name):
    return page.get_by_role("button", name=name, exact=True)


def heading(page, name):
    return page.get_by_role("heading", name=name, exact=True)


def choose(page, files):
    """`files` has each name's samples or bytes."""
    with page.expect_file_chooser() as chooser:
        page.locator("#choose").click()
    # From the disk: Playwright takes seconds to pass the browser a few megabytes.
    folder = tempfile.TemporaryDirectory()
    page.context.once("close", lambda _: folder.cleanup())
    for name, audio in files.items():
        Path(folder.name, name).write_bytes(audio if isinstance(audio, bytes) else wav(audio))
    chooser.value.set_files([Path(folder.name, name) for name in files])


def uploaded(page, files):
    choose(page, files)
    expect(page.locator("#tracks summary")).to_have_count(len(files))


def pick(page, operation):
    page.locator(f"#operations [value={operation}]").check()


def run(page):
    page.locator("#run").click()
    finished(page)


def finished(page):
    """Waits for a result, with all of its pictures."""
    expect(heading(page, "The same job from a script")).to_be_visible()
    expect(page.locator(".preparing, .loading")).to_have_count(0)
    expect(page.locator("#job .error:visible")).to_have_count(0)


def try_example(page, title):
    page.locator("#examples .card", has_text=title).get_by_role("button").click()
    finished(page)


def sides(page):
    return page.get_by_role("radiogroup", name="What you hear").locator("label")


def found(page, name):
    """A track's row among the findings."""
    return page.get_by_role("group", name="Tracks", exact=True).get_by_role("row", name=name)


def lane(page, name):
    return page.locator(".lane", has=button(page, name))


def suits_everyone(page, state):
    """By axe-core's rules in both themes, one at a phone's width. UNCOMB_TEST_PICTURES is a folder for
    pictures."""
    if not page.evaluate("'axe' in window"):
        page.evaluate(_AXE.read_text())
    usual = page.viewport_size
    for theme, size in (("dark", {"width": _PHONE, "height": 700}), ("light", usual)):
        page.emulate_media(color_scheme=theme, reduced_motion="reduce")
        page.set_viewport_size(size)
        until(
            lambda: page.evaluate("document.documentElement.scrollWidth <= innerWidth"), "the page to fit", 10
        )
        assert not page.evaluate(_VIOLATIONS), f"{state}, {theme}"
        if folder := os.environ.get("UNCOMB_TEST_PICTURES"):
            page.screenshot(path=Path(folder, f"{state}, {theme}.png"), full_page=True)


def shown_job(page, api):
    return api.json("GET", "/v1/jobs/" + page.url.rpartition("/")[2])
