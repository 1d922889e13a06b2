"""Help and tables fit 80 columns."""

import sys

import pytest
from rich.cells import cell_len

from agent import cli
from agent.model.commands import COMMANDS
from agent.simulator import console
from agent.simulator.registry import DEVICES

CALLS = [
    "--help",
    *(f"{name} --help" for name in cli.SUBCOMMANDS),
    *(f"send dock/door {name} --help" for name in (*COMMANDS, "config")),
    *(f"simulate --protocol {name} --list-quirks" for name in DEVICES),
]


def too_wide(text):
    """Rich makes help fit by cutting words short, which is no better."""
    return [line for line in text.splitlines() if cell_len(line) > 80 or "…" in line]


@pytest.mark.parametrize("call", CALLS)
def test_help(call, monkeypatch, capsys):
    monkeypatch.setenv("COLUMNS", "80")
    monkeypatch.setattr(sys, "argv", ["uhf2mqtt", *call.split()])
    with pytest.raises(SystemExit) as end:
        cli.main()
    printed = capsys.readouterr().out
    assert not end.value.code and printed.count("\n") > 3 and not too_wide(printed)


def test_the_simulators_console():
    assert not too_wide(console.HELP)
