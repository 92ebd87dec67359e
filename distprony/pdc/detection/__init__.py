"""A PDC's side of `detect` and the monitor."""
