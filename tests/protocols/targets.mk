.PHONY: weak-tags

weak-tags: dev
	$(BIN)/python -u -m tests.protocols.weak_tags $(ARGS)
