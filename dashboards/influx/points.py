"""Line protocol that every InfluxDB version reads the same way."""

import math
import re
from collections.abc import Mapping
from typing import Any

from influxdb_client import Point


def tag_value(name: str) -> str:
    """A tag cannot hold a line break, and versions disagree on a backslash before a delimiter.

    Those become look-alikes. The exact name always travels in a string field as well.
    """
    return re.sub(r"\\(?=[\\,= ]|$)", "∖", re.sub(r"[\x00-\x1f]", " ", name).strip())


def line(measurement: str, tags: Mapping[str, str], fields: Mapping[str, Any], time_ns: int) -> str:
    """Every number is a float, so a field's type never changes. Absent values are left out."""
    point = Point(measurement).time(time_ns)
    for key, name in tags.items():
        point.tag(key, tag_value(name))
    for key, value in fields.items():
        if isinstance(value, bool | str):
            point.field(key, value)
        elif value is not None and math.isfinite(value):
            point.field(key, float(value))
    return point.to_line_protocol()
