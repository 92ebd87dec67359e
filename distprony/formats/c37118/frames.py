"""What all frames share, and the command frame."""

import struct
from binascii import crc_hqx
from enum import IntEnum

SYNC = 0xAA
# SYNC, type and version, FRAMESIZE, IDCODE, SOC, FRACSEC
HEADER = struct.Struct(">BBHHII")
CHECK_BYTES = 2
OVERHEAD = HEADER.size + CHECK_BYTES


class FrameType(IntEnum):
    DATA = 0
    HEADER = 1
    CONFIGURATION_1 = 2
    CONFIGURATION_2 = 3
    COMMAND = 4
    CONFIGURATION_3 = 5


class Command(IntEnum):
    """To open a stream, send STOP, SEND_CONFIGURATION and START, each in a write of its own."""

    STOP = 1
    START = 2
    SEND_HEADER = 3
    SEND_CAPABILITIES = 4
    SEND_CONFIGURATION = 5
    SEND_CONFIGURATION_3 = 6


def is_intact(frame: bytes | memoryview) -> bool:
    return crc_hqx(frame, 0xFFFF) == 0


def with_check(frame: bytes) -> bytes:
    return frame + crc_hqx(frame, 0xFFFF).to_bytes(CHECK_BYTES)


def encode_frame(kind: FrameType, idcode: int, time_s: float, body: bytes) -> bytes:
    return with_check(HEADER.pack(SYNC, kind << 4 | 1, OVERHEAD + len(body), idcode, int(time_s), 0) + body)


def encode_command(command: Command, idcode: int, time_s: float = 0) -> bytes:
    return encode_frame(FrameType.COMMAND, idcode, time_s, command.to_bytes(2))
