"""The user's files: the configuration and the names."""
