"""Blocks of volts in, one row a second and its alarms out. Live use and analysis share it."""
