from dataclasses import replace

import numpy as np
import pytest

pytest.importorskip("torch")

import torch

from emg_recordings.recording import Recording
from intent_inference.calibration.examples import collect_examples
from intent_inference.features.ring import turned
from intent_methods.meta_learning.sessions import Session
from intent_methods.metaemg.fit import PRESETS
from intent_methods.networks.gradient_descent import EarlyStopping, Schedule, minimise
from intent_methods.networks.torch_network import (
    Adam,
    Batch,
    Network,
    Sgd,
    as_parameters,
)

NETWORK = Network((6,), "sigmoid")


def inner_loop(network, optimiser, steps):
    return replace(PRESETS["default"], network=network, inner=optimiser, inner_steps=steps)


def random_batch(seed, *tasks):
    random = np.random.default_rng(seed)
    return Batch.of(random.normal(size=(*tasks, 12, 4)), np.eye(3)[random.integers(3, size=(*tasks, 12))])


@pytest.mark.parametrize(
    "inner",
    [
        inner_loop(Network((6, 5), "relu"), Adam(0.05, epsilon=1e-3), 3),
        inner_loop(Network((6, 5), "relu"), Adam(0.01), 3),
        inner_loop(Network((6, 5), "sigmoid", regression=True), Sgd(1.0), 4),
    ],
)
def test_the_meta_gradient_matches_finite_differences(inner):
    support, query = (Batch(*(part.double() for part in random_batch(seed, 2))) for seed in (1, 2))
    start = [part.double().requires_grad_() for part in as_parameters(inner.network.initial(4, 3, seed=0))]

    assert torch.autograd.gradcheck(
        lambda *parameters: inner.meta_loss(parameters, support, query), start, atol=1e-7, rtol=1e-4
    )


def test_stacked_tasks_do_not_affect_each_other():
    inner, support, query = inner_loop(NETWORK, Sgd(0.5), 4), random_batch(1, 3), random_batch(2, 3)
    start = [part.requires_grad_() for part in as_parameters(NETWORK.initial(4, 3, seed=0))]

    alone = [
        inner.meta_loss(
            start, *(Batch(*(part[[task]] for part in batch)) for batch in (support, query))
        ).item()
        for task in range(3)
    ]

    assert inner.meta_loss(start, support, query).item() == pytest.approx(np.mean(alone), rel=1e-5)


@pytest.mark.slow
def test_adam_and_cross_entropy_take_the_steps_that_torch_takes():
    batch, start = random_batch(0), NETWORK.initial(4, 3, seed=0)
    reference = [part.requires_grad_() for part in as_parameters(start)]
    optimiser = torch.optim.Adam(reference, lr=0.02)
    for _ in range(10):
        optimiser.zero_grad()
        torch.nn.functional.cross_entropy(NETWORK.outputs(reference, batch.inputs), batch.targets).backward()
        optimiser.step()

    ours = minimise(start, lambda now, _: NETWORK.loss(now, batch), Schedule(Adam(0.02), 10), seed=0)

    for mine, theirs in zip(ours, reference, strict=True):
        assert np.allclose(mine, theirs.detach().numpy(), atol=1e-4)


def test_early_stopping_ends_the_run_and_keeps_the_best_step():
    # Training pulls the weight from 0 to 10, in steps of 1; validation is best at 3.
    calls = []
    stopping = EarlyStopping(lambda now: (now[0] - 3).square().sum(), every=1, patience=4)

    (weight,) = minimise(
        [np.zeros(1)],
        lambda now, _: -now[0].sum(),
        Schedule(Sgd(1.0), 10),
        0,
        calls.append,
        stopping=stopping,
    )

    assert (weight[0], len(calls)) == (3, 7)


def test_a_damaged_checkpoint_is_ignored_with_a_warning(tmp_path, caplog):
    checkpoint = tmp_path / "run.safetensors"
    checkpoint.write_bytes(b"half a file")

    (weight,) = minimise(
        [np.zeros(1)], lambda now, _: -now[0].sum(), Schedule(Sgd(1.0), 2), 0, checkpoint=checkpoint
    )

    assert weight[0] == 2 and "damaged" in caplog.text and not checkpoint.exists()


def test_a_task_supports_on_one_motion_and_queries_on_all_the_others():
    cues = ["relax", "open", "relax", "close"] * 3
    recording = Recording.from_arrays(np.ones((12 * 400, 2)), 200, np.repeat(cues, 400))
    examples = collect_examples([recording], recording.signal, lambda: lambda emg: emg[:, :1])

    tasks = Session.of("", recording.signal, examples, ("relax", "open", "close"), True).tasks(
        missing=["close"]
    )

    assert [set(task.support.rows // 100) for task in tasks] == [{0, 1, 2}, {4, 5, 6}, {8, 9, 10}]
    assert set(tasks[0].query.rows // 100) == set(range(4, 12))


def test_turning_moves_a_pattern_round_the_ring():
    pattern = np.array([0.0, 4, 0, 0])

    assert turned(pattern, 2.25).tolist() == [1, 0, 0, 3]
    assert turned(pattern, 0, mirrored=True).tolist() == [0, 0, 0, 4]
