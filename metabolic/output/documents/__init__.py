"""Results as Documents: the wording, tables and plots of each command."""
