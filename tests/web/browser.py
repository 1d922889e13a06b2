"""The Chromium on the PATH, driven by Playwright."""

import contextlib
import os
import shutil
from pathlib import Path

from playwright.sync_api import expect, sync_playwright

from tests.support.waiting import PATIENCE_S

SIZES = {"phone": {"width": 360, "height": 740}, "desktop": {"width": 1200, "height": 800}}
VIEWS = ("Live", "Aim", "Tags", "Reader")

_AXE = Path(__file__).parents[2] / ".venv-web/node_modules/axe-core/axe.min.js"
_FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
    "--host-resolver-rules=MAP *.test 127.0.0.1, MAP * ~NOTFOUND, EXCLUDE 127.0.0.1",
]
"""Every name below .test is this machine, and no other name exists."""

expect.set_options(timeout=PATIENCE_S * 1000)


@contextlib.contextmanager
def chromium():
    program = shutil.which("chromium")
    assert program, "Chromium is not installed. Run: make dev"
    with sync_playwright() as playwright:
        sandbox = os.geteuid() != 0  # It does not start as root with one.
        browser = playwright.chromium.launch(
            executable_path=program, args=_FLAGS, chromium_sandbox=sandbox
        )
        with contextlib.closing(browser):
            yield browser


def new_page(browser, size="phone", theme="light", **options):
    """With cookies of its own. `page.errors` collects what goes wrong in its console."""
    page = browser.new_page(viewport=SIZES[size], color_scheme=theme, **options)
    page.set_default_timeout(PATIENCE_S * 1000)
    page.errors = []
    page.on("pageerror", lambda error: page.errors.append(str(error)))
    page.on("console", lambda said: said.type == "error" and page.errors.append(said.text))
    return page


def log_in(page, password):
    page.get_by_label("Password").fill(password)
    press(page, "Log in")


def go(page, view, reader=None):
    page.get_by_role("link", name=view, exact=True).click()
    expect(page.locator(f"#{view.lower()}-view")).to_be_visible()
    if reader:
        page.get_by_role("combobox", name="Reader", exact=True).select_option(reader)
        expect(page.locator("nav a").first).to_have_attribute("href", f"#live/{reader}")


def press(within, name):
    within.get_by_role("button", name=name, exact=True).click()


def row(page, text):
    """A tag's row in the list that is shown."""
    return page.locator(".tag:visible", has_text=text)


def flaws(page):
    """What axe-core finds, of any weight, and whether the page is wider than the screen."""
    if not page.evaluate("'axe' in window"):
        page.evaluate(_AXE.read_text())
    found = page.evaluate("axe.run({preload: false, resultTypes: ['violations']})")["violations"]
    flaws = [(flaw["id"], [node["html"] for node in flaw["nodes"]]) for flaw in found]
    too_wide = page.evaluate("document.documentElement.scrollWidth > innerWidth")
    return flaws + ["too wide"] * too_wide
