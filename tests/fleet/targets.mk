.PHONY: fleet fleet-backlog
GATEWAYS ?= 50

# Real daemons on one loopback broker, through two restarts of it. About five minutes.
fleet: dev
	$(BIN)/python -m tests.fleet.restart $(GATEWAYS)

# A long outage of a site's uplink: what the queue costs, and that all of it arrives.
fleet-backlog: dev
	$(BIN)/python -m tests.fleet.backlog
