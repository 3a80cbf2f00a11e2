"""What a decoder remembers over a dropout and a model swap. The decoders here report their own memory."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from emg_recordings import bags
from emg_recordings.recording import MYO, Block, Recording
from intent_inference.model import Model, decoders
from intent_inference.model.decoders import Evidence
from intent_inference.model.schedule import load_schedule
from intent_inference.stream.live import LiveInference
from intent_inference.stream.pipeline import decide
from synthetic import decisions_of, noise_recording, pushed_in_pieces

BLOCK = noise_recording([("relax", 50)]).load()
SCALE = 10_000


class Counting:
    """Its second probability counts the frames that it has seen."""

    def __init__(self, model):
        self.count = 0

    def push(self, emg, side):
        counts = self.count + 1 + np.arange(len(emg))
        self.count += len(emg)
        return Evidence(np.column_stack((1 - counts / SCALE, counts / SCALE)))


class LongHistory(Counting):
    history_s = 20.0


class Slow(Counting):
    slow_state = property(lambda self: self.count, lambda self, state: setattr(self, "count", state))


@pytest.fixture(scope="module", autouse=True)
def registered():
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(decoders, "find_decoder", lambda name: f"{__name__}:{name}")
        yield


def model(decoder, threshold=0.9):
    return Model(MYO, ("relax", "close"), (0.5, threshold), decoder, {}, {})


def rows(first, block=BLOCK, swaps=()):
    return decisions_of(decide(first, Recording.from_block("test", MYO, block), swaps))


def frames_remembered(*arguments):
    return round(rows(*arguments)[-1][2][1] * SCALE)


@pytest.mark.parametrize(
    ("decoder", "resumed_at", "frames"),
    [("Slow", 1400, 250 + 100), ("Counting", 1400, 100), ("Slow", 7400, 100), ("Slow", 0, 100)],
    ids=["a dropout", "no slow state", "over 30 s", "a jump back"],
)
def test_slow_state_outlasts_a_dropout_but_not_a_new_stream(decoder, resumed_at, frames):
    block = Block.join([BLOCK[:1000], BLOCK[resumed_at : resumed_at + 400]])

    assert frames_remembered(model(decoder), block) == frames


@pytest.mark.parametrize(
    ("first", "second", "frames"),
    [
        ("Slow", "Slow", 2000),
        ("Counting", "Slow", 125),
        ("Counting", "LongHistory", 1000),
        ("Slow", "Counting", 125),
    ],
)
def test_a_new_model_gets_the_slow_state_or_the_history_that_it_declares(first, second, frames):
    assert frames_remembered(model(first), BLOCK[:8004], [(8000, model(second, 0.8))]) == frames + 1


def test_a_swap_during_a_dropout_keeps_the_slow_state():
    block = Block.join([BLOCK[:1000], BLOCK[1400:1800]])

    assert frames_remembered(model("Slow"), block, [(1200, model("Slow", 0.8))]) == 350


@settings(max_examples=10)
@given(sizes=st.lists(st.integers(20, 9000), min_size=1, max_size=4))
def test_the_memory_does_not_depend_on_packet_sizes(sizes):
    block = Block.join([BLOCK[:500], BLOCK[700:]])
    swaps = [(1001, model("Slow", 0.8)), (9000, model("LongHistory"))]

    assert pushed_in_pieces(model("Slow"), block, sizes, swaps) == rows(model("Slow"), block, swaps)


@pytest.mark.parametrize("loaded_at", [1000, 1002])
def test_a_bag_whose_first_model_came_late_replays_to_the_live_decisions(loaded_at, monkeypatch, tmp_path):
    recorded = []
    live = LiveInference(lambda each, sample, _ns: recorded.append((sample, each.id, each.to_bytes())))
    live.push(MYO, BLOCK[:loaded_at], 0.0)
    live.load(model("Slow"))
    made = decisions_of(live.push(MYO, BLOCK[loaded_at:2000], 0.0))
    live.load(model("Slow", 0.8))
    made += decisions_of(live.push(MYO, BLOCK[2000:3000], 0.0))
    bags.write_bag(tmp_path / "bag", [Recording.from_block("test", MYO, BLOCK[:3000])])
    monkeypatch.setattr(bags, "recorded_models", lambda _path: recorded)

    schedule = load_schedule(tmp_path / "bag")

    assert rows(schedule.first, BLOCK[:3000], schedule.swaps)[-len(made) :] == made
    replayed = LiveInference(lambda *_: None)
    replayed.follow(schedule)
    assert decisions_of(replayed.push(MYO, BLOCK[:3000], 0.0))[-len(made) :] == made
