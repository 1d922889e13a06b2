"""`tags` and `name`, beyond what their guides show."""

import json

import pytest

from tests.support.broker import free_port
from tests.support.program import Daemon, run, to_toml
from tests.support.site import EPC, OTHER, THIRD


def cli(site, *arguments, **options):
    return run(*arguments, "--broker", site.broker.url, **options)


def test_many_pages_odd_names_and_one_reader_of_two(site):
    names = {f"E2{number:022X}": f"Box {number}" for number in range(600)}
    site.reader()
    site.reader(name="hall").field.add(EPC)
    site.start(names=names | {EPC: "\x1b[31m[bold]" + "wide " * 30})
    site.wait("hall/tag")
    table = cli(site, "tags").stdout
    assert len(table.splitlines()) == 602 and max(map(len, table.splitlines())) <= 80
    assert "\x1b" not in table and "[bold]" in table
    assert len(json.loads(cli(site, "tags", "dock", "--missing", "--json").stdout)) == 600
    missing = json.loads(cli(site, "tags", "dock/door", "--missing", "--json").stdout)
    assert [tag["last_reader"] for tag in missing if tag["epc"] == EPC] == ["hall"]


def test_a_tag_at_another_gateway_is_not_missing(site):
    site.reader()
    site.start(names={EPC: "Drill", OTHER: "Saw"})
    site.reader(name="hall").field.add(EPC)
    yard = site.config | {"gateway": "yard", "state_dir": site.folder / "yard", "names": {}}
    yard["readers"] = {"hall": yard["readers"]["hall"]}
    (file := site.folder / "yard.toml").write_text(to_toml(yard))
    site.launch(Daemon(file))
    site.config["gateway"] = "yard"
    site.wait("hall/tag", epc=EPC)
    tags = json.loads(cli(site, "tags", "--json").stdout)
    assert [(tag["name"], tag["present"], tag["gateway"]) for tag in tags] == [
        ("Drill", True, "yard"),
        ("Saw", False, "dock"),
    ]


def test_naming_from_a_script_and_without_permission(site):
    site.reader().field.add(THIRD)
    site.start()
    site.wait("door/tag")
    refused = cli(site, "name", "dock", stdin="Saw\n")
    assert refused.returncode == 1 and 'needs "name"' in refused.stderr and not refused.stdout
    site.configure(allow=["read", "name"])
    site.daemon.reload()
    assert cli(site, "name", "dock", stdin="Saw").returncode == 0
    assert site.do("get_tags")["tags"][0]["name"] == "Saw"
    assert cli(site, "name", "dock", THIRD, "").stdout == f"{THIRD} has no name\n"
    unknown = cli(site, "name", "yard", THIRD, "Saw")
    assert unknown.returncode == 1 and "no gateway" in unknown.stderr


def test_the_broker_that_shows_no_gateway_is_the_one_that_answered(site):
    mqtt = {"url": f"mqtt://127.0.0.1:{free_port()}", "fallback_urls": [site.broker.url]}
    (file := site.folder / "operator.toml").write_text(to_toml({"mqtt": mqtt}))
    assert run("tags", "--config", file).stderr.startswith(f"{site.broker.url} shows no gateway")


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["name", "*", EPC, "Saw"], "wildcard"),
        (["name", "dock", EPC], "Give the name"),
        (["name", "dock", "ABC", "Saw"], "hex digits"),
        (["tags", "--json", "--csv"], "one of"),
    ],
)
def test_bad_usage_is_named(site, arguments, cause):
    result = cli(site, *arguments)
    assert result.returncode == 2 and cause in result.stderr
