"""uhf2mqtt: serial UHF RFID readers on MQTT."""

__version__ = "0.2.0"
