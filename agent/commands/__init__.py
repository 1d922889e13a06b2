"""A request's whole life: parse, permit, never twice, queue, carry out, answer."""
