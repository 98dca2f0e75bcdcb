"""Reaching the sensors of a rig: an NI device, instruments, or both."""
