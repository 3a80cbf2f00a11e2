import subprocess
import sys

from emg_runtime.liveness import FROZEN_SILENCE_S, RequestWatch, ServerWatch, new_identity
from waiting import wait_until

ELSEWHERE = "another-computer 1 a"


def watching(identity):
    server = ServerWatch()
    server.on_heartbeat(identity, 0.0)
    return server, RequestWatch(server, 0.0)


def test_a_killed_server_on_this_computer_is_lost_with_no_wait_even_before_it_is_reaped():
    space = new_identity().split()[0]
    with subprocess.Popen([sys.executable, "-I", "-S", "-c", "input()"], stdin=subprocess.PIPE) as process:
        _, request = watching(f"{space} {process.pid} a")
        assert not request.is_lost(5.0) and request.is_lost(FROZEN_SILENCE_S + 1)

        process.kill()

        assert wait_until(lambda: request.is_lost(0.0), "the kill")


def test_a_server_on_another_computer_is_lost_within_3_s_of_silence():
    _, request = watching(ELSEWHERE)

    assert not request.is_lost(2.0) and request.is_lost(2.9)


def test_a_successor_does_not_answer_for_the_server_before_it():
    server, request = watching(ELSEWHERE)

    server.on_heartbeat("another-computer 2 b", 0.5)

    assert request.is_lost(0.6) and not RequestWatch(server, 0.6).is_lost(0.7)


def test_a_server_that_sends_no_heartbeat_is_not_judged():
    assert not RequestWatch(ServerWatch(), 0.0).is_lost(1000.0)
