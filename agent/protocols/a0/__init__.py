"""What the ucm60x and r2000 families share: frames and channel plans, but no command table."""
