"""The coordinator's side of the measurement: from the PDCs' sightings to oscillations, with no model."""
