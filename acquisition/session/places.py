"""Where a session can be: on a share, and in part on another disk."""

import tempfile
from pathlib import Path, PurePath


def sqlite_uri(path: PurePath, mode: str) -> str:
    """Of a resolved path. SQLite refuses a host after "file://", but takes a share as a path that starts with "//"."""
    uri = path.as_uri()
    return f"{uri.replace('file://', 'file:////', 1) if is_on_a_share(path) else uri}?mode={mode}"


def is_on_a_share(path: PurePath) -> bool:
    """Of a resolved path, in which a mapped drive has become the share behind it."""
    return path.drive.startswith("\\\\") and not path.drive.endswith(":")


def spare_folders() -> list[Path]:
    return [Path.home(), Path(tempfile.gettempdir())]


def spill_paths(session_id: str) -> list[Path]:
    """Where the end of a run goes while its own disk fails."""
    plain = "".join(letter for letter in session_id if letter.isalnum() or letter == "-")
    return [folder / f"rescued-tail-{plain}.session" for folder in spare_folders()]


def spills_of(session: Path, session_id: str) -> list[Path]:
    """Those that exist."""
    return [path for path in spill_paths(session_id) if path.is_file() and not path.samefile(session)]
