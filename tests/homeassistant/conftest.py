import os

import pytest

from tests.homeassistant.home import Home

# `make test-homeassistant` sets this. No other run has a Home Assistant.
collect_ignore_glob = [] if os.environ.get("HOMEASSISTANT_VENV") else ["test_*.py"]


@pytest.fixture
def home(site):
    """A running Home Assistant on the site's broker. Any complaint in its log fails the test."""
    site.configure(homeassistant={"enabled": True})
    home = Home(site.folder / "home", site.broker.port)
    site.cleanup.callback(home.kill)
    home.start()
    yield home
    home.stop()
    assert home.complaints() == []
