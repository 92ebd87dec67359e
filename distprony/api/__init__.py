"""The public functions. Each joins sources, a transport and the coordinator."""

from distprony.api.analysis import analyze, load
from distprony.api.detection import detect

__all__ = ["analyze", "detect", "load"]
