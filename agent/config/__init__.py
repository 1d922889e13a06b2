"""The configuration: its models, and loading them."""
