.PHONY: homeassistant-app test-homeassistant-app

# For Home Assistant's addons folder. It needs no Python.
homeassistant-app:
	@deploy/homeassistant-app/assemble.sh build

# The app's entry point against a stand-in Supervisor, with Mosquitto and Chromium.
test-homeassistant-app: dev
	$(BIN)/pytest -q tests/homeassistant_app/slow_app.py $(ARGS)
