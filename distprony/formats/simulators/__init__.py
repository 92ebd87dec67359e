"""The files that simulators write in layouts of their own."""
