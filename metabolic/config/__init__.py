"""The settings: their model, and the two kinds of file that hold them."""
