"""IEEE C37.118 synchrophasor frames. The codec does no I/O; `capture` reads files with it.

>>> station = Station("NORTH", phasors=(Phasor("V1"),))
>>> configuration = Configuration(idcode=7, rate_hz=30, stations=(station,))
>>> [channel.name for channel in configuration.channels]
['NORTH:V1 VPM', 'NORTH:V1 VPA', 'NORTH:FREQ', 'NORTH:DFREQ', 'NORTH:STAT']
>>> stream = encode_configuration(configuration) + encode_data(configuration, [1e9], [[230e3, 12, 60, 0, 0]])
>>> decoder = Decoder()
>>> decoder.feed(stream[:50])
[]
>>> decoder.feed(stream[50:])[-1].samples.round().tolist()
[[230000.0, 12.0, 60.0, 0.0, 0.0]]
"""

from distprony.formats.c37118.configuration import Configuration, Phasor, Station, encode_configuration
from distprony.formats.c37118.data import Batch, encode_data
from distprony.formats.c37118.decoder import Decoder
from distprony.formats.c37118.frames import Command, encode_command

__all__ = [
    "Batch",
    "Command",
    "Configuration",
    "Decoder",
    "Phasor",
    "Station",
    "encode_command",
    "encode_configuration",
    "encode_data",
]
