"""Reader families: frames, command tables and drivers. No port, socket or clock."""
