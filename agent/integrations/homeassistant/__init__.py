"""Home Assistant: discovery, the states of its entities, and what may fire its automations."""
