"""Read a configuration from TOML or from the thesis's parameter sheet."""

import re
import tomllib
from pathlib import Path
from typing import Any

from acquisition.errors import InputError
from acquisition.notices import Kind, notify
from acquisition.tables.decoding import read_text, signature
from calibration.control_fit import ControlFit
from calibration.rig import CheckedRig
from calibration.validation import load_json
from metabolic.config.sheet import read_sheet

# Keys whose value is one of a few words, whatever the letter case.
_KEYWORDS = {"sex", "unit", "headline", "terminal", "kind", "meter", "meter_at", "driver", "parity", "protocol"}
_NAMED_BY_THE_USER = {"personal_gains", "instruments", "registers"}
_SPELLING = {"w": "W", "btu/h": "BTU/h"}


def read_values(path: Path) -> dict[str, Any]:
    """The file's tables, not yet checked."""
    values = None if is_toml(path) else read_sheet(path)
    return _read_toml(path) if values is None else values


def is_toml(path: Path) -> bool:
    return bool(signature(path)) and path.suffix.lower() == ".toml"


def _read_toml(path: Path) -> dict[str, Any]:
    text = read_text(path)
    try:
        values = _tidy(tomllib.loads(text), path)
    except tomllib.TOMLDecodeError as error:
        line = re.search(r"line (\d+)", str(error))
        shown = text.split("\n")[int(line[1]) - 1].strip()[:80] if line else ""
        advice = " Write decimals with a point." if re.search(r"= *\d+,\d", shown) else ""
        kind = "not valid TOML" if is_toml(path) else "neither a parameter sheet nor TOML"
        raise InputError(f"{path}: {kind}. {error}: {shown!r}.{advice}") from None
    last = text.rpartition("\n")[2]
    if re.fullmatch(r"[^#]*= *[\d.]+", last):
        notify(Kind.CUT_SHORT, f"the last line has no line end, so check that it is whole: {last.strip()}", path)
    estimates = values.get("estimates")
    for key, model in (("fit", ControlFit), ("rig", CheckedRig)):
        if isinstance(estimates, dict) and isinstance(estimates.get(key), str):
            # Held by value from here on, so that a session does not depend on the file.
            estimates[key] = load_json(model, path.parent / estimates[key])
    return values


def _tidy(value: Any, path: Path, key: str = "") -> Any:
    if isinstance(value, list):
        return [_tidy(item, path) for item in value]
    if isinstance(value, dict) and key in _NAMED_BY_THE_USER:
        return {name: _tidy(item, path) for name, item in value.items()}
    if isinstance(value, dict):
        names = [name.strip().lower() for name in value]
        if twice := next((name for name in names if names.count(name) > 1), None):
            raise InputError(f"{path}: the key {twice} is given twice, in different letter case.")
        return {name: _tidy(item, path, name) for name, item in zip(names, value.values(), strict=True)}
    if key in _KEYWORDS and isinstance(value, str):
        return _SPELLING.get(word := value.strip().lower(), word)
    return value
