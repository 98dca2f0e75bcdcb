"""Faults that show only when a reading is held against what gas, a body or another sensor can do."""
