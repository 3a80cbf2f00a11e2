import time

from emg_recordings.bags import read_messages
from emg_recordings.bags.provenance import read_provenance
from emg_runtime import __version__
from emg_runtime.stamps import stamp_ns
from waiting import wait_until


def saved(bag, topic):
    return [message for _, _, message in read_messages(bag, [topic])]


def test_the_recorder_keeps_marks_extra_topics_and_the_protocol(graph, tmp_path):
    from emg_msgs.msg import Mark, Wearer
    from std_msgs.msg import Bool

    from emg_runtime.ros.qos import RECENT

    bag, protocol = tmp_path / "bag", 'protocol_format: 1\nsummary: "é 😀 \u2028"\n'
    # The second has no type, is best effort, and is not among the types that a bag knows by itself.
    topics = ["mocap/trigger:std_msgs/Bool", "/other/wearer", "silent"]
    recorder = graph.start_node("emg_recordings.recorder_node", bag=bag, topics=topics)
    graph.publisher(Bool, "mocap/trigger").publish(Bool(data=True))
    graph.publisher(Mark, "mark").publish(Mark(text="protocol", protocol=protocol))
    careless = graph.publisher(Wearer, "/other/wearer", RECENT)
    wait_until(lambda: careless.publish(Wearer(name="A")) or saved(bag, "/other/wearer"), "the extra topic")
    before_ns = time.time_ns()
    marking = graph.start_intendon("mark", "picked up", "the cup")
    assert marking.wait(120) == 0, marking.output()
    wait_until(lambda: len(saved(bag, "mark")) == 2)
    recorder.terminate()
    assert recorder.wait(60) == 0

    note = saved(bag, "mark")[1]
    assert note.text == "picked up the cup" and before_ns < stamp_ns(note) < time.time_ns()
    assert saved(bag, "/mocap/trigger")[0].data and saved(bag, "/other/wearer")[0].name == "A"
    assert "no messages on emg, silent" in recorder.output()
    for path in (bag, bag / "bag_0.mcap"):
        assert (read_provenance(path).intendon_version, read_provenance(path).protocol) == (
            __version__,
            protocol,
        )
