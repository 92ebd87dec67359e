"""The coordinator's side of the mode meter."""
