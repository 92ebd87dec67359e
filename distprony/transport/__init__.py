"""Delivering requests to PDCs and collecting their replies. `base.Transport` is the interface."""
