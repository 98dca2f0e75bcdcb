"""Work a whole recording, and summarize it."""
