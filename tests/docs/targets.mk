.PHONY: docs

# Rewrites the generated parts of the manual.
docs: dev
	$(BIN)/python -m tests.docs.generate
