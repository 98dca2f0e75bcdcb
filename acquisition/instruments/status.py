"""Beside each reading from an instrument goes a channel that says what kind of value each sample holds."""

from enum import IntEnum

SUFFIX = "_status"


class Status(IntEnum):
    HELD = 0
    """The last value again; or none, where the reading's own channel is blank."""
    NEW = 1
    WARMING = 2
    AT_TOP = 3
    """The true value is this or more."""


def status_channel(reading: str) -> str:
    return reading + SUFFIX
