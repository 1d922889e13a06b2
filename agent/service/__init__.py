"""Life as a service: logs, heartbeats, systemd and metrics."""
