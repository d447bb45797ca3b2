"""The example's report in headless Chromium."""

import shutil

import pytest
from axe_playwright_python.sync_playwright import Axe
from playwright.sync_api import sync_playwright

from report.programmes import build
from support import ROOT, copy_example

CHROMIUM = shutil.which("chromium") or shutil.which("chromium-browser")

pytestmark = pytest.mark.skipif(CHROMIUM is None, reason="chromium is not on the PATH")


@pytest.fixture(scope="module")
def visit(tmp_path_factory):
    """The page with everything unfolded, the addresses that it asked for, and its errors."""
    folder = copy_example(tmp_path_factory.mktemp("browser"))
    shutil.copytree(ROOT / "reports", folder / "reports", ignore=shutil.ignore_patterns("templates"))
    built = build(folder)
    (report,) = built.report(folder, year=int(built.results(9999).table("status")["year"].max()))
    requests, errors = [], []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=CHROMIUM)
        page = browser.new_context(offline=True).new_page()
        page.on("request", lambda request: requests.append(request.url))
        page.on("console", lambda message: errors.append(message.text) if message.type == "error" else None)
        page.on("pageerror", lambda error: errors.append(error.message))
        page.goto(report.as_uri())
        page.evaluate("document.querySelectorAll('main details').forEach(part => part.open = true)")
        yield page, requests, errors
        browser.close()


def test_the_page_needs_nothing_else_and_has_no_errors(visit):
    page, requests, errors = visit
    assert [address for address in requests if not address.startswith("data:")] == [page.url]
    assert errors == []
    assert page.evaluate("[...document.images].filter(image => image.naturalWidth > 0).length") > 20
    assert page.evaluate("[...document.images].filter(image => !image.naturalWidth).length") == 0


def test_every_link_leads_somewhere(visit):
    targets = visit[0].evaluate("[...document.links].map(link => !!document.getElementById(link.hash.slice(1)))")
    assert len(targets) > 20
    assert all(targets)


@pytest.mark.parametrize("width", [320, 390, 1280])
def test_nothing_scrolls_sideways(visit, width):
    page = visit[0]
    page.set_viewport_size({"width": width, "height": 800})
    assert page.evaluate("document.documentElement.scrollWidth") <= width


@pytest.mark.parametrize("width", [390, 1280])
def test_axe_finds_no_serious_violation(visit, width):
    page = visit[0]
    page.set_viewport_size({"width": width, "height": 800})
    violations = Axe().run(page).response["violations"]
    assert [
        (it["id"], it["nodes"][0]["html"][:200]) for it in violations if it["impact"] in ("serious", "critical")
    ] == []
