"""Blocks of volts in, one row a second out. Live use and analysis share it."""

from metabolic.engine.core import Engine, Rows, as_dicts, joined

__all__ = ["Engine", "Rows", "as_dicts", "joined"]
