"""A PDC's part in a test with a known input."""
