"""When each of a reader's alarms is raised and cleared."""
