"""The script that the plotly package bundles. Pages take it from there, as a pool deck has no internet."""

from importlib.util import find_spec
from pathlib import Path


def plotly_script() -> Path:
    spec = find_spec("plotly")
    assert spec and spec.origin
    return Path(spec.origin).parent / "package_data" / "plotly.min.js"
