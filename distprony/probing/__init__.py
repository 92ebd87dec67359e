"""Tests with a known input, at the coordinator."""
