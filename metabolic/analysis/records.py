"""How a typed result marks its fields for JSON. `output.json` does the rest.

A field with `repr=False` holds working data, such as the arrays behind a plot, and is left out.
"""

INLINE = {"inline": True}
"""As a field's metadata: its own fields stand beside its neighbours, with no key of their own."""
