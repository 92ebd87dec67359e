"""PDCs as ZeroMQ servers."""
