"""One reader's state: finding it, keeping it reading, its settings and its alarms."""
