"""Rules that act on the gateway itself, with no broker."""
