"""A PDC's side of the measurement of oscillations."""
