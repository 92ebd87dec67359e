"""The coordinator's side of `detect` and the monitor: from the PDCs' indices to analysed events."""
