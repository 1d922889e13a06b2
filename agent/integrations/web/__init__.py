"""The gateway's own web page."""
