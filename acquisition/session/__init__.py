"""The session file: one SQLite database that is the record of a run."""
