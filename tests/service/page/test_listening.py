"""What reaches the loudspeakers, sample by sample."""

import numpy as np
import pytest
import soxr

from dsp.core.context import Context
from dsp.core.signals import ArraySignal
from dsp.quality.loudness import measure_loudness
from testbed.stack.processes import until
from tests.media import sound_file
from tests.service.page.steps import button, finished

LOW_RATE, RATE = 8000, 48_000
HOUR = 3600 * LOW_RATE

# The page gets a context that renders into memory, so that a busy machine cannot disturb the recording.
RECORDER = """
window.starts = [];
window.AudioContext = class extends OfflineAudioContext {
  constructor({ sampleRate }) {
    super(1, 3.5 * sampleRate, sampleRate);
    window.recorder = this;
  }
  resume() {}
  close() {}
};
const start = AudioBufferSourceNode.prototype.start;
AudioBufferSourceNode.prototype.start = function (...times) {
  starts.push(times[0]);
  start.apply(this, times);
};
"""
RECORD = """async (seconds) => {
  recorder.suspend(seconds).then(() => {
    document.body.dispatchEvent(new KeyboardEvent("keydown", { key: "a", bubbles: true }));
    OfflineAudioContext.prototype.resume.call(recorder);
  });
  return [...(await recorder.startRendering()).getChannelData(0)].join();
}"""


def lufs(samples):
    return measure_loudness(ArraySignal(samples, RATE), None, Context()).integrated_lufs()


def test_a_b_is_gapless_and_level_matched_after_seeking_in_an_hour(tab, site, key, api):
    near = np.random.default_rng(3).integers(-4000, 4000, HOUR, np.int16)
    tracks = [near, -np.roll(near, 13)]
    files = [{"file": api.upload(sound_file(samples, rate=LOW_RATE))} for samples in tracks]
    job = api.run({"operation": "mix", "inputs": files})

    sizes = []
    tab.on("response", lambda response: sizes.append(int(response.headers.get("content-length", 0))))
    tab.add_init_script(f"localStorage.setItem('uncomb.key', '{key}'); {RECORDER}")
    tab.goto(f"{site.url}/#/jobs/{job['id']}")
    finished(tab)
    # The player's chunks join at 2,404 s, so the recording has a join on side B and then a switch to A.
    position, switch = 2403, 2
    tab.get_by_role("slider", name="Position").fill(str(position))
    button(tab, "Play").click()
    until(lambda: tab.evaluate("starts.length") == 4, "both sides of two chunks to be scheduled")
    lead = round(tab.evaluate("starts[0]") * RATE)
    heard = np.array(tab.evaluate(RECORD, switch).split(","), float)[lead:]

    def from_position(samples):
        part = samples[(position - 1) * LOW_RATE : (position + 5) * LOW_RATE] / 32_768
        return soxr.resample(part, LOW_RATE, RATE)[RATE : RATE + len(heard)]

    ours, plain = 2 * from_position(near), from_position(tracks[0] + tracks[1])
    at, fade = switch * RATE - lead, RATE // 20
    before, after = slice(fade, at), slice(at + fade, None)
    ours *= heard[before].std() / ours[before].std()
    assert np.abs(heard - ours)[before].max() < 0.003
    assert np.abs(heard - plain)[after].max() < 0.0001
    assert lufs(heard[before]) == pytest.approx(lufs(heard[after]), abs=0.3)
    # While it switches, every sample lies between the two sides.
    assert (np.abs(heard - (ours + plain) / 2) < np.abs(ours - plain) / 2 + 0.003)[fade:].all()
    assert sum(sizes) < 10e6, "the browser got only a small part of the hour"
