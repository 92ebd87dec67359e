"""A PDC's side of locating a source."""
