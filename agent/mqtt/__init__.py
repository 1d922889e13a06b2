"""The broker connection, topics and requests."""
