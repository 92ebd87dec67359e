"""A PDC's side of `analyze`."""
