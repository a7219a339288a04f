"""A ship's log in place of a table of effort: its fixes, the track through them, and its legs."""
