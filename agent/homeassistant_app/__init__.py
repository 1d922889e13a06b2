"""The entry point of the Home Assistant app. Its other files are in deploy/homeassistant-app/."""
