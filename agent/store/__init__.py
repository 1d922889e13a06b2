"""The outbox and the little state that outlives a restart."""
