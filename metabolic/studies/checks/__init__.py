"""Checks of the rig itself, each with a verdict."""
