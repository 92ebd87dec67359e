"""The public functions. Each joins sources, a transport and a task's coordinator."""
