"""Metabolic workload in an open-loop space-suit analogue, from volts to kcal/h."""

from metabolic.config.version import __version__

TYPE_CHECKING = False  # importing typing would slow `metabolic --help`
if TYPE_CHECKING:
    from acquisition.errors import InputError
    from metabolic.analysis.run import Analysis, analyze

__all__ = ["Analysis", "InputError", "__version__", "analyze"]


def __getattr__(name: str) -> object:
    if name not in __all__:
        raise AttributeError(f"module 'metabolic' has no attribute {name!r}")
    from importlib import import_module

    return getattr(import_module("acquisition.errors" if name == "InputError" else "metabolic.analysis.run"), name)
