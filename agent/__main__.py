"""`python -m agent` is `uhf2mqtt`."""

from agent.cli import main

main()
