"""The public functions. Each joins sources, a transport and the coordinator."""

from distprony.api.analysis import analyze, load

__all__ = ["analyze", "load"]
