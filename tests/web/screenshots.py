"""`make screenshot` and `make screenshots`: pictures of the page, on simulated readers."""

import argparse
import base64
import itertools
import math
import tempfile
from pathlib import Path

from playwright.sync_api import expect

from tests.web.browser import SIZES, chromium, go, log_in, new_page, press, row
from tests.web.gateways import PASSWORD, dock

_PLOT_MS = 20_000


def sway(site):
    """As when somebody turns the antenna."""
    levels = [(tag, tag.rssi_dbm[1]) for tag in site.door.field.tags]

    def turn(now):
        for number, (tag, dbm) in enumerate(levels):
            tag.rssi_dbm[1] = dbm - 4 + 9 * math.sin(now / (2.5 + number) + number)

    site.door.field.noise_db = 1
    site.wires["door"].on_tick.append(turn)


def for_readme(site, browser, file):
    """Three phones side by side."""
    site.do("configure", settings={"region": "eu"})
    pages = [new_page(browser, theme=theme) for theme in ("light", "dark", "light")]
    for page, view in zip(pages, ("Live", "Aim", "Tags"), strict=True):
        page.goto(site.url)
        log_in(page, PASSWORD)
        go(page, view)
        page.mouse.move(0, 0)
    row(pages[1], "Bicycle").click()
    pages[0].wait_for_timeout(_PLOT_MS)
    style = "border: 1px solid #888; border-radius: 16px"
    pictures = "".join(
        f'<img style="{style}" src="data:image/png;base64,{base64.b64encode(shot).decode()}">'
        for shot in (page.screenshot() for page in pages)
    )
    sheet = new_page(browser, "desktop")
    sheet.set_content(f'<div style="display: inline-flex; gap: 20px">{pictures}</div>')
    sheet.locator("div").screenshot(path=file, omit_background=True)


def of_everything(site, browser, folder):
    page = new_page(browser)

    def shoot(name, wait_ms=300):
        page.wait_for_timeout(wait_ms)
        for size, theme in itertools.product(SIZES, ("light", "dark")):
            page.set_viewport_size(SIZES[size])
            if not page.locator("dialog[open]").count():
                height = page.evaluate("document.documentElement.scrollHeight")
                page.set_viewport_size({**SIZES[size], "height": height})
            page.emulate_media(color_scheme=theme)
            page.screenshot(path=folder / f"{name}-{size}-{theme}.png")

    page.goto(site.url)
    shoot("login")
    log_in(page, PASSWORD)
    shoot("live", _PLOT_MS / 2)
    go(page, "Aim")
    shoot("aim-choice", 2000)
    row(page, "Bicycle").click()
    shoot("aim", _PLOT_MS / 2)
    go(page, "Tags")
    shoot("tags")
    row(page, "Toolbox").click()
    page.get_by_text("Read memory").click()
    press(page, "Read")
    shoot("tag", 1000)
    page.get_by_text("Write a new EPC").click()
    press(page, "Write EPC…")
    shoot("confirm")
    press(page, "Cancel")
    press(page, "Close")
    site.do("configure", settings={"power_dbm": 17})
    go(page, "Reader")
    shoot("reader", 1000)
    page.get_by_text("More settings").click()
    shoot("reader-more")
    page.get_by_text("More settings").click()
    with site.allowing("read"):
        go(page, "Reader", "gate")
        shoot("reader-forbidden", 1000)
    go(page, "Reader", "yard")
    shoot("reader-not-found", 1000)
    go(page, "Live", "door")
    page.wait_for_timeout(2000)
    site.daemon.kill()
    expect(page.locator("#disconnected")).not_to_be_empty()
    shoot("disconnected")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--all", action="store_true", help="every view, into a folder")
    parser.add_argument("path", type=Path)
    given = parser.parse_args()
    with (
        tempfile.TemporaryDirectory() as folder,
        dock(Path(folder), others=given.all) as site,
        chromium() as browser,
    ):
        sway(site)
        (of_everything if given.all else for_readme)(site, browser, given.path)


if __name__ == "__main__":
    main()
