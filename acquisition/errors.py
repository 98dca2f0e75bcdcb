"""The one error that reaches users."""


class InputError(ValueError):
    """Input that cannot be used. The message says where, what, and what to do."""
