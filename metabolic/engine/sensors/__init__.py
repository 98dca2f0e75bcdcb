"""A module for each sensor: its settings, headings, columns, faults and errors. `registry` lists them."""
