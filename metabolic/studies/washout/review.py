"""A reviewer's rulings on breaths. They are kept beside the trace, which is never changed."""

from pathlib import Path
from typing import Literal

from pydantic import AwareDatetime, Field

from calibration.validation import Number, Settings, load_json


class Ruling(Settings):
    time_s: Number
    """A moment within the inspiration."""
    accepted: bool
    reviewer: str = Field(min_length=1)
    why: str = Field(min_length=1)
    made_utc: AwareDatetime


class Review(Settings):
    version: Literal[1] = 1
    rulings: tuple[Ruling, ...] = ()


def review_path(trace: Path) -> Path:
    return trace.with_name(f"{trace.name}.review.json")


def load_review(path: Path) -> Review:
    return load_json(Review, path) if path.exists() else Review()
