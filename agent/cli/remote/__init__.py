"""The broker and its gateways, as seen from outside."""
