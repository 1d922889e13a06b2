.PHONY: test-web lint-web bench-web screenshot screenshots

# In one process, so that all these tests share one daemon and one browser.
TEST_WEB = $(BIN)/pytest -q tests/web $(ARGS)
WEB_TOOLS := .venv-web/.installed

test-web: dev $(WEB_TOOLS)
	$(TEST_WEB)

# FIX=1 formats.
lint-web: $(WEB_TOOLS)
	.venv-web/node_modules/.bin/biome check --error-on-warnings $(if $(FIX),--write)

bench-web: dev
	$(BIN)/python -u -m tests.web.measure

# The README's picture.
screenshot: dev
	$(BIN)/python -m tests.web.screenshots docs/web.png

# Every view in both themes and sizes, in build/screenshots.
screenshots: dev
	$(BIN)/python -m tests.web.screenshots --all build/screenshots

$(WEB_TOOLS): tests/web/package.json | dev
	mkdir -p $(@D)
	cp $< $(@D)
	npm install --silent --no-package-lock --ignore-scripts --no-audit --prefix $(@D)
	@touch $@
