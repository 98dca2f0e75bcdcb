"""Plotly figures, as plain dictionaries."""

from collections.abc import Sequence
from html import escape
from typing import Any

import numpy as np

Spec = dict[str, Any]

# The Okabe–Ito colours, which stay distinct with colour blindness.
COLOURS = ["#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#555555"]
MAX_POINTS = 3000


def _text(words: str) -> str:
    return escape(words, quote=False)  # plotly reads tags in its labels


def _numbers(values: Any) -> list[float | None]:
    return [float(f"{v:.6g}") if np.isfinite(v) else None for v in np.asarray(values, dtype=float)]


def line(name: str, x: Any, y: Any, colour: int | None = None, dash: str = "solid", width: float = 1.5) -> Spec:
    """A long series is averaged down to MAX_POINTS; a bin that touches a gap stays a gap."""
    if (size := -(-len(x) // MAX_POINTS)) > 1:
        x, y = (np.asarray(v[: len(v) // size * size]).reshape(-1, size).mean(axis=1) for v in (x, y))
    style = {"dash": dash, "width": width} | ({} if colour is None else {"color": COLOURS[colour % len(COLOURS)]})
    return {"name": _text(name), "x": _numbers(x), "y": _numbers(y), "mode": "lines", "line": style}


def dots(name: str, x: Any, y: Any, colour: int, labels: Sequence[str] = (), size: int = 7) -> Spec:
    marker = {"size": size, "color": COLOURS[colour % len(COLOURS)], "opacity": 0.8}
    return {
        "name": _text(name),
        "x": _numbers(x),
        "y": _numbers(y),
        "mode": "markers",
        "marker": marker,
        "text": [_text(t) for t in labels],
    }


def plot(
    traces: Sequence[Spec],
    x_title: str,
    y_title: str,
    bands: Sequence[tuple[float, float, str]] = (),
    x_marks: Sequence[tuple[float, str]] = (),
    y_marks: Sequence[tuple[float, str]] = (),
    height: int = 340,
) -> Spec:
    shapes: list[Spec] = []
    labels: list[Spec] = []
    dashed = {"type": "line", "line": {"color": "#555", "width": 1, "dash": "dash"}}
    label = {"showarrow": False, "font": {"size": 11, "color": "#333"}}
    upright = {"yref": "paper", "y0": 0, "y1": 1}
    for start, end, name in bands:
        fill = {"fillcolor": "rgba(0,0,0,0.07)", "line": {"width": 0}, "layer": "below"}
        shapes.append({"type": "rect", "x0": float(start), "x1": float(end), **upright, **fill})
        labels.append(
            {
                "x": float(start + end) / 2,
                "yref": "paper",
                "y": 1,
                "yanchor": "bottom",
                "text": _text(name[:24]),
                **label,
            }
        )
    for index, (x, name) in enumerate(sorted(x_marks)):
        shapes.append({"x0": float(x), "x1": float(x), **upright, **dashed})
        side = "left" if index % 2 else "right"
        labels.append(
            {"x": float(x), "xanchor": side, "yref": "paper", "y": 1, "yanchor": "top", "text": _text(name), **label}
        )
    for y, name in y_marks:
        shapes.append({"xref": "paper", "x0": 0, "x1": 1, "y0": float(y), "y1": float(y), **dashed})
        labels.append({"xref": "paper", "x": 1, "xanchor": "left", "y": float(y), "text": _text(name), **label})
    axis = {"gridcolor": "#e8e8e8", "zeroline": False, "showline": True, "linecolor": "#888", "automargin": True}
    axis["exponentformat"] = "none"
    layout = {
        "height": height,
        "margin": {"l": 60, "r": 75 if y_marks else 15, "t": 25, "b": 45},
        "font": {"family": "system-ui, sans-serif", "size": 12},
        "colorway": COLOURS,
        "showlegend": len(traces) > 1,
        "legend": {"orientation": "h", "yref": "container", "y": 0, "yanchor": "bottom"},
        "xaxis": {"title": {"text": _text(x_title)}, **axis},
        "yaxis": {"title": {"text": _text(y_title), "standoff": 8}, **axis},
        "shapes": shapes,
        "annotations": labels,
    }
    return {"data": list(traces), "layout": layout}


def from_zero(figure: Spec) -> Spec:
    figure["layout"]["yaxis"]["rangemode"] = "tozero"
    return figure


def with_categories(figure: Spec, names: Sequence[str]) -> Spec:
    """Name the positions 0, 1, 2… of the x axis."""
    figure["layout"]["xaxis"] |= {"tickvals": list(range(len(names))), "ticktext": [_text(name) for name in names]}
    return figure
