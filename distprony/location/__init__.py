"""The coordinator's side of locating a source."""
