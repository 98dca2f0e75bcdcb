"""Each study answers one question from recordings."""
