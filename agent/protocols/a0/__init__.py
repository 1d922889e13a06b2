"""What the ucm60x and r2000 families share: frames, regions and locks, but no command table."""
