.PHONY: chaos soak

chaos: dev
	$(BIN)/python -m tests.chaos.run $(ARGS)

soak: dev
	$(BIN)/python -m tests.chaos.soak $(ARGS)
