import pytest

from tests.support.deployed import Authority, Estate


@pytest.fixture(scope="session")
def authority(tmp_path_factory):
    return Authority(tmp_path_factory.mktemp("authority"))


@pytest.fixture
def estate(tmp_path, authority):
    estate = Estate(tmp_path, authority)
    with estate.cleanup:
        yield estate
    for log in (*tmp_path.glob("*.log"), *tmp_path.glob("*/mosquitto.log")):
        print(f"{log}:\n{log.read_text()}")


@pytest.fixture
def broker(estate):
    return estate.broker("centre")
