"""Optional features that hear the gateway and send it requests, as any client does."""
