# Against Home Assistant's real MQTT integration, which needs Python 3.13.
# HOMEASSISTANT_PYTHON names one; otherwise it is looked for on the PATH, then in pyenv.
HOMEASSISTANT_VENV := .venv-homeassistant

.PHONY: test-homeassistant

test-homeassistant: dev $(HOMEASSISTANT_VENV)/.installed
	HOMEASSISTANT_VENV='$(abspath $(HOMEASSISTANT_VENV))' $(BIN)/pytest -q tests/homeassistant $(ARGS)

$(HOMEASSISTANT_VENV)/.installed: tests/homeassistant/requirements.txt
	@python=$$(tests/homeassistant/find-python.sh '$(HOMEASSISTANT_PYTHON)') \
		&& "$$python" -m venv $(HOMEASSISTANT_VENV)
	$(HOMEASSISTANT_VENV)/bin/pip install --quiet --disable-pip-version-check -r $<
	@touch $@
