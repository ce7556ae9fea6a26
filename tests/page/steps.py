"""What a user does on the page."""

import numpy as np
from playwright.sync_api import expect

from testbed.stack.client import noise, wav

DELAY = 149  # samples: 3.1 ms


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
    contents = {name: audio if isinstance(audio, bytes) else wav(audio) for name, audio in files.items()}
    chooser.value.set_files(
        [{"name": name, "mimeType": "", "buffer": data} for name, data in contents.items()]
    )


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


def shown_job(page, api):
    return api.json("GET", "/v1/jobs/" + page.url.rpartition("/")[2])
