"""One browser and two daemons for all these tests. Each test leaves them as it found them."""

import pytest

from tests.web import gateways
from tests.web.browser import chromium, new_page


@pytest.fixture(scope="package")
def dock(tmp_path_factory):
    with gateways.dock(tmp_path_factory.mktemp("dock")) as site:
        yield site
        assert "Traceback" not in site.daemon.log, site.daemon.log
        assert site.daemon.stop() == 0


@pytest.fixture(scope="package")
def warehouse(tmp_path_factory):
    with gateways.warehouse(tmp_path_factory.mktemp("warehouse")) as site:
        yield site
        assert "Traceback" not in site.daemon.log, site.daemon.log


@pytest.fixture(scope="package")
def browser():
    with chromium() as browser:
        yield browser


@pytest.fixture
def visitor(browser):
    """Not logged in, and on no page yet."""
    page = new_page(browser)
    yield page
    page.close()


@pytest.fixture
def page(visitor, dock):
    """Logged in. Any error in its console fails the test."""
    name, _, value = dock.cookie["Cookie"].partition("=")
    visitor.context.add_cookies([{"name": name, "value": value, "url": f"{dock.url}api/"}])
    visitor.goto(dock.url)
    yield visitor
    assert visitor.errors == []
