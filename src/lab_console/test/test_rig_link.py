"""The link is used from one thread while another spins its node."""

import asyncio
import time

from waiting import wait_until


def test_a_goal_gets_its_result_though_the_server_answers_while_it_is_being_sent(graph, monkeypatch):
    import rclpy.action.client
    from emg_msgs.action import Recalibrate
    from rclpy.action import ActionServer
    from rclpy.task import Future

    from lab_console.ros import rig_link

    class LateFuture(Future):
        """Holds up the sender, as a busy machine may."""

        def __init__(self):
            time.sleep(0.2)
            super().__init__()

    def execute(handle):
        handle.succeed()
        return Recalibrate.Result(message=handle.request.method)

    graph.on_spinner(ActionServer, graph.node, Recalibrate, "recalibrate", execute)
    link = graph.on_spinner(rig_link.RigLink, graph.node)
    wait_until(link._action.server_is_ready, "the action server")
    monkeypatch.setattr(rclpy.action.client, "Future", LateFuture)
    monkeypatch.setattr(rig_link, "ANSWER_WAIT_S", 10)

    assert asyncio.run(link.run_goal(print, asyncio.Event(), method="lda")).message == "lda"
