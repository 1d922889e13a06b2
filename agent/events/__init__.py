"""Turns changes of presence, zones and alarms into stored events. Time is passed in."""
