"""IEEE C37.118 synchrophasor frames. The decoder does no I/O; `capture` reads files with it."""

from distprony.formats.c37118.configuration import Configuration, Phasor, Station
from distprony.formats.c37118.data import Batch
from distprony.formats.c37118.decoder import Decoder
from distprony.formats.c37118.frames import Command, encode_command

__all__ = ["Batch", "Command", "Configuration", "Decoder", "Phasor", "Station", "encode_command"]
