"""PDCs as Ray actors."""
