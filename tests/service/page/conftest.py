"""The page in a real browser, on a real service. Each test is a tenant of its own."""

import itertools
import shutil

import pytest
from playwright.sync_api import expect, sync_playwright

from testbed.stack.client import Client
from testbed.stack.deployments import Embedded
from testbed.stack.processes import PATIENCE

_TENANTS = 100
_tenants = itertools.count()
_WAIT_MS = 1000 * PATIENCE / 4
_UNWANTED_FEATURES = [
    # The browser's own toolbar is made of web pages. These would cost a second for each tab.
    "InitialWebUI,PreloadTopChromeWebUI,WebUIReloadButton,SpareRendererForSitePerProcess",
    "WebUIOmniboxPopup,WebUIOmniboxAimPopup,WebUIOmniboxFullPopup",
    # From Playwright's own list, which this one replaces. Most would call other hosts.
    "AimEnabled,LensOverlay,MediaRouter,NetworkTimeServiceQuerying,OptimizationHints,PreconnectToSearch",
    "AvoidCorsURLLoaderRestartOnRedirect,AvoidUnnecessaryBeforeUnloadCheckSync,DestroyProfileOnBrowserClose",
    "HttpsFirstBalancedModeAutoEnable,HttpsUpgrades,PaintHolding",
]
_FLAGS = [
    "--disable-gpu",
    "--disable-background-networking",
    f"--disable-features={','.join(_UNWANTED_FEATURES)}",
]
# With no GPU, a spinner takes a whole core from the job that it waits for.
_STILL_SPINNERS = """{
  const sheet = new CSSStyleSheet();
  sheet.replaceSync("*, ::after { animation-play-state: paused !important; }");
  document.adoptedStyleSheets.push(sheet);
}"""


@pytest.fixture(scope="package")
def browser():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        pytest.skip("there is no chromium on the PATH; install it, such as by `apt-get install chromium`")
    expect.set_options(timeout=_WAIT_MS)
    with (
        sync_playwright() as playwright,
        playwright.chromium.launch(executable_path=program, args=_FLAGS) as chromium,
    ):
        yield chromium


@pytest.fixture(scope="package")
def site(browser, tmp_path_factory):
    keys = ",".join(f"tenant{n}:key-of-{n}" for n in range(_TENANTS))
    with Embedded(tmp_path_factory.mktemp("site"), api_keys=keys) as embedded:
        embedded.start().wait_until_warm()
        yield embedded


@pytest.fixture
def key():
    return f"key-of-{next(_tenants)}"


@pytest.fixture
def api(site, key):
    with Client(site.url, key) as client:
        yield client


@pytest.fixture
def tab(browser):
    """A blank tab. A script's error, a breach of the policy or a request to another host fails the test."""
    faults = []

    def on_console(message):
        # The browser logs each error status, and tests ask for those on purpose.
        if message.type == "error" and not message.text.startswith("Failed to load resource"):
            faults.append(message.text)

    def on_request(request):
        if not request.url.startswith(("http://127.0.0.1:", "data:", "blob:")):
            faults.append(request.url)

    with browser.new_context() as context:
        context.set_default_timeout(_WAIT_MS)
        context.add_init_script(_STILL_SPINNERS)
        page = context.new_page()
        page.on("pageerror", lambda error: faults.append(error.stack))
        page.on("console", on_console)
        page.on("request", on_request)
        yield page
    assert not faults


@pytest.fixture
def page(tab, site, key):
    """The page, with the test's key saved."""
    tab.add_init_script(f"if (location.host) localStorage.setItem('uncomb.key', '{key}')")
    tab.goto(site.url)
    return tab
