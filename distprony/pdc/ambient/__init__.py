"""A PDC's side of the mode meter."""
