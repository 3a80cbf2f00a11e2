import struct

import pytest
from hypothesis import given
from hypothesis import strategies as st

from orthosis_controller.motors import dynamixel_bus as codec
from orthosis_controller.motors.dynamixel_bus import PING, READ, STATUS, WRITE, Status

AWKWARD = st.lists(st.sampled_from(b"\xff\xff\xff\xfd\xfd\x00\x55\x01"), max_size=40).map(bytes)


def test_the_crc_check_value():
    assert codec.crc16(b"123456789") == 0xFEE8


@pytest.mark.parametrize(
    ("instruction", "parameters", "packet"),
    [
        (PING, b"", "01 03 00 01 19 4E"),
        (READ, struct.pack("<HH", 132, 4), "01 07 00 02 84 00 04 00 1D 15"),
        (READ, struct.pack("<HH", 126, 10), "01 07 00 02 7E 00 0A 00 36 F9"),
        (WRITE, struct.pack("<Hi", 116, 512), "01 09 00 03 74 00 00 02 00 00 CA 89"),
        (WRITE, struct.pack("<HB", 64, 1), "01 06 00 03 40 00 01 DB 66"),
        (WRITE, struct.pack("<HB", 98, 5), "01 06 00 03 62 00 05 68 E4"),
        (WRITE, struct.pack("<Hi", 116, -131073), "01 0A 00 03 74 00 FF FF FD FD FF 23 E5"),
    ],
)
def test_requests_match_known_packets_stuffing_included(instruction, parameters, packet):
    assert codec.encode(1, instruction, parameters) == bytes.fromhex("FF FF FD 00" + packet)


@pytest.mark.parametrize(
    ("packet", "status"),
    [
        ("01 07 00 55 00 06 04 26 65 5D", Status(1, 0, False, struct.pack("<HB", 1030, 38))),
        ("01 08 00 55 00 A6 00 00 00 8C C0", Status(1, 0, False, struct.pack("<i", 166))),
        ("01 04 00 55 00 A1 0C", Status(1, 0, False, b"")),
        ("01 04 00 55 07 B0 8C", Status(1, 7, False, b"")),
    ],
)
def test_known_replies_decode(packet, status):
    assert list(codec.statuses(bytes.fromhex("FF FF FD 00" + packet))) == [status]


@given(AWKWARD, AWKWARD, AWKWARD, st.integers(0, 10))
def test_a_reply_is_found_among_garbage_an_echo_and_a_cut_reply(data, before, after, cut):
    reply = codec.encode(1, STATUS, b"\x80" + data)
    received = before + codec.encode(1, READ, data) + reply[:cut] + reply + after

    assert set(codec.statuses(received)) == {Status(1, 0, True, data)}


@given(AWKWARD, st.data())
def test_a_reply_with_any_bit_flipped_is_dropped(data, source):
    reply = bytearray(codec.encode(1, STATUS, b"\x00" + data))
    reply[source.draw(st.integers(0, len(reply) - 1))] ^= 1 << source.draw(st.integers(0, 7))

    assert not list(codec.statuses(bytes(reply)))
