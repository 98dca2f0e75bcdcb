"""A run as it happens: recording, rows, alarms, the operator's entries and the page."""
