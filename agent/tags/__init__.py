"""From reads to events: filters, presence, zones and GS1. Time is passed in."""
