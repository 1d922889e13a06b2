.PHONY: faults

# ARGS='--replay SEED' tells the story of one run; ARGS=--help has the rest.
faults: dev
	$(BIN)/python -m tests.faults.campaign $(ARGS)
