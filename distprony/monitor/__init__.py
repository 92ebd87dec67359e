"""The monitor: its loop, its event log and its page."""
