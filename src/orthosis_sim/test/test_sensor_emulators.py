"""The traps that a careless driver falls into, in raw bytes."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from orthosis_sim.emulators.firmata import FirmataBoard
from orthosis_sim.emulators.myo import MyoDongle
from orthosis_sim.emulators.myo_band import MyoBand
from orthosis_sim.emulators.rvc import RvcImu

H = bytes.fromhex
CONNECT = "000F0603 D4D152C746DC 00 0600 0600 4000 0000"
EMG_0 = H("80 15 04 05 00 2B")


class Host:
    def __init__(self, emulator):
        self.emulator, self.now_s = emulator, 0.0

    def say(self, command="", wait_s=0.02):
        answer = self.emulator.exchange(H(command), self.now_s)
        for _ in range(2):
            self.now_s += wait_s / 2
            answer += self.emulator.exchange(b"", self.now_s)
        return answer


@pytest.fixture
def host():
    return Host(MyoDongle(MyoBand(lambda count: np.ones((count, 8)))))


@pytest.mark.parametrize(
    ("command", "answer"),
    [
        ("00000001", "00000001"),
        ("00000006", "00010006 03"),
        ("00000604", "00020604 8101"),
        ("00010300 01", "00030300 01 8601"),
        ("00000909", "80020006 8401"),
        ("000F0603 D4D152C746DC 00 0600 0600 0000 4000", "00030603 8001 00"),
        ("000F0603 010101010101 00 0600 0600 4000 0000", "00030603 0000 00"),
    ],
)
def test_an_idle_dongle_answers_with_the_documented_codes(host, command, answer):
    assert host.say(command, wait_s=60) == H(answer)


@pytest.mark.parametrize(
    ("command", "answer"),
    [
        ("00030404 00 9900", "00030404 000000 80050401 00 0104 9900"),
        ("00030404 00 1900", "00030404 000000 80050401 00 0204 1900"),
        ("00050405 00 1700 01 00", "00030405 000000 80050401 00 0304 1700"),
        ("00070405 00 1900 03 010302", "00030405 000000 80050401 00 0D04 1900"),
        ("00030404 00 1100 00030404 00 1100", "00030404 000000 00030404 008101 80060405 00 1100 00 01 57"),
        ("00010300 00", "00030300 000000 80030304 00 1602"),
    ],
)
def test_a_connected_dongle_answers_with_the_documented_codes(host, command, answer):
    host.say(CONNECT)
    assert host.say(command) == H(answer)


def test_emg_flows_only_when_mode_and_subscription_agree_and_only_low_bits_count(host):
    host.say(CONNECT)
    host.say("00060405 00 2C00 02 0110")
    assert host.say("00090405 00 1900 05 0103010000", wait_s=1).count(EMG_0) == 0
    host.say("00090405 00 1900 05 0103020000")
    assert host.say(wait_s=1).count(EMG_0) == 25


def test_a_band_sleeps_after_half_a_minute_unless_told_not_to(host):
    host.say(CONNECT)
    assert host.say(wait_s=29) == b""
    assert host.say(wait_s=2).startswith(H("80030304"))


def test_a_firmata_board_is_deaf_while_it_boots_and_counts_pins_and_channels_differently():
    host = Host(FirmataBoard(lambda channel: 639 + channel))
    assert host.say("C001", wait_s=1.9) == b""
    assert host.say(wait_s=0.2).startswith(H("F90205 F0790205 5300"))
    assert host.say("C001", wait_s=0.95) == H("E07F04") * 51
    assert host.say("F40003", wait_s=0.019) == H("E07F04")
    assert host.say("F40E03", wait_s=1) == b""
    assert host.say("FF F069F7", wait_s=1) == H("F06A" + "7F" * 14 + "000102030405 F7")


def test_an_imu_sends_a_banner_and_then_angles_like_the_data_sheet_frame():
    output = Host(RvcImu(lambda: (1.0, np.radians(20.85), np.radians(-1.177)))).say(wait_s=0.012)

    assert output.startswith(b"%") and output[-19:-16] == H("AAAA00")
    assert output[-14:-10] == H("92FF 2508")


commands = st.sampled_from(
    [H(CONNECT), H("0001060201"), H("00090405001900050103020100"), H("F07A0000F7C001")]
)


@given(st.lists(commands | st.binary(max_size=12), max_size=20))
def test_no_bytes_keep_an_emulator_from_answering_after_a_power_cycle(script):
    dongle, board = Host(MyoDongle(MyoBand(None))), Host(FirmataBoard(lambda _: 0, boot_s=0))
    for piece in script:
        dongle.say(piece.hex())
        board.say(piece.hex())
    dongle.emulator.on_plug()

    assert dongle.say("00000001") == H("00000001")
    assert H("F90205") in board.say("F9")
