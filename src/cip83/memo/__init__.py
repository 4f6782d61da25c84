"""One memo: its lines, its validation, and its way into and out of a mode."""
