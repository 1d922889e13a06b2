.PHONY: fleet fleet-mosquitto fleet-cluster fleet-backlog
GATEWAYS ?= 50

fleet: fleet-mosquitto fleet-cluster

# Real daemons on one loopback broker, through two restarts of it. About five minutes.
fleet-mosquitto: dev
	$(BIN)/python -m tests.fleet.restart $(GATEWAYS)

# The same on three nats-server nodes, each of which is killed in turn. About five minutes.
fleet-cluster: dev
	@PYTHON='$(PYTHON)' scripts/need-packages.sh cluster
	$(BIN)/python -m tests.fleet.cluster $(GATEWAYS)

# A long outage of a site's uplink: what the queue costs, and that all of it arrives.
fleet-backlog: dev
	$(BIN)/python -m tests.fleet.backlog
