"""Many dives together: what each task costs, one suit against another, and a forecast of the next dive."""
