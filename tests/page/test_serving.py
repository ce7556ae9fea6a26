import httpx
import pytest
from playwright.sync_api import expect

from tests.jobs import problem


@pytest.mark.parametrize("path", ["/", "/docs"])
def test_pages_come_under_a_strict_policy(service, path):
    policy = (
        httpx.get(service.url + path, trust_env=False).raise_for_status().headers["content-security-policy"]
    )
    assert "default-src 'none'" in policy
    assert not any(word in policy for word in ("unsafe", "http", "*"))


def test_only_the_pages_own_files_are_served(service):
    problem(httpx.get(f"{service.url}/static/%2e%2e/__init__.py", trust_env=False), 404, "no_such_route")


def test_the_docs_list_the_routes_and_can_call_one(tab, site):
    tab.goto(f"{site.url}/docs")
    tab.locator("[data-path='/healthz']").click()
    tab.get_by_role("button", name="Try it out").click()
    tab.get_by_role("button", name="Execute").click()
    expect(tab.locator(".live-responses-table")).to_contain_text('"status": "ok"')


def test_the_theme_follows_the_system_until_it_is_chosen(page):
    def paper():
        return page.evaluate("getComputedStyle(document.body).backgroundColor")

    light = paper()
    page.emulate_media(color_scheme="dark")
    assert paper() != light
    page.get_by_role("button", name="Use the light theme").click()
    page.reload()
    assert paper() == light
