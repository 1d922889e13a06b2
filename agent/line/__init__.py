"""The port: opening, pacing, echo, recording and probing."""
