"""The serial line, finding a reader, keeping it alive and carrying out requests."""
