"""Recorded channels, and how they are made fit for analysis."""
