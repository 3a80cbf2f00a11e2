"""Training the gate through the forward filter that it drives."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from emg_runtime.errors import import_extra
from intent_inference.features.filters import Floats
from intent_inference.methods.auto.first_decoder import CLUES, GATE_PERIOD_S, MEMORY_S
from intent_inference.methods.auto.prior import plain_gate
from intent_inference.methods.auto.training.episodes import Episode

GATES, HIDDEN = 2, 32
#: A learned gate waits for a step in the signal. A share of the plain one sees to a hold that came without.
PLAIN_SHARE = 0.2
#: Added to the log odds of starting and of ending, as chosen on people left out of training.
EAGERNESS = (0.7, -0.5)
CLIPS, CLIP_FRAMES = 40, 384
LEARNING_RATE, WEIGHT_DECAY = 0.01, 0.05
#: A false start or a dropped gesture costs as much as this many wrong frames.
SWITCH_COST = 60.0
#: How much more a gesture counts if the stream starts in the middle of it.
COLD_WEIGHT = 2.0


def train_gate(
    episodes: Sequence[Episode], steps: int, random: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """The hidden weights, output weights and bias of one gate that averages several."""
    gates = [*(_train_one(episodes, steps, random) for _ in range(GATES)), list(plain_gate())]
    shares = np.array([(1 - PLAIN_SHARE) / GATES] * GATES + [PLAIN_SHARE])
    hidden, output, bias = zip(*gates, strict=True)
    weighted = [share * part for share, part in zip(shares, output, strict=True)]
    return np.vstack(hidden), np.hstack(weighted), shares @ np.array(bias) + EAGERNESS


def remember(clues: NDArray[np.float32]) -> NDArray[np.float32]:
    """What the gate's memory holds after each frame of … × frames × CLUES."""
    from scipy.signal import lfilter

    keeps = np.exp(-GATE_PERIOD_S / np.array(MEMORY_S))
    averages = [lfilter([1 - keep], [1, -keep], clues, axis=-2) for keep in keeps]
    return np.concatenate([clues, *averages], axis=-1, dtype=np.float32)


def _train_one(episodes: Sequence[Episode], steps: int, random: np.random.Generator) -> list[Floats]:
    torch = import_extra("torch", "train")
    hidden, output = (
        torch.tensor(random.uniform(-1, 1, shape) / shape[1] ** 0.5, dtype=torch.float32, requires_grad=True)
        for shape in ((HIDDEN, CLUES * (1 + len(MEMORY_S))), (2, HIDDEN))
    )
    bias = torch.full((2,), -2.0, requires_grad=True)
    groups = [{"params": [hidden, output]}, {"params": [bias], "weight_decay": 0}]
    optimiser = torch.optim.AdamW(groups, weight_decay=WEIGHT_DECAY)
    schedule = torch.optim.lr_scheduler.OneCycleLR(optimiser, LEARNING_RATE, total_steps=steps, pct_start=0.1)
    for _ in range(steps):
        memory, active, weights = (torch.from_numpy(part) for part in _clips(episodes, random))
        start, end = torch.sigmoid(2 * (torch.tanh(memory @ hidden.T) @ output.T + bias)).unbind(-1)
        optimiser.zero_grad()
        _loss(start, end, active, weights).backward()
        torch.nn.utils.clip_grad_norm_([hidden, output, bias], 1.0)
        optimiser.step()
        schedule.step()
    return [part.detach().numpy() for part in (hidden, 2 * output, 2 * bias)]


def _clips(episodes: Sequence[Episode], random: np.random.Generator) -> list[NDArray[np.float32]]:
    """Random stretches, each a stream that starts cold."""
    clips = []
    for index in random.integers(len(episodes), size=CLIPS):
        episode = episodes[index]
        first = random.integers(len(episode.active) - CLIP_FRAMES)
        clips.append([part[first : first + CLIP_FRAMES] for part in vars(episode).values()])
    clues, active, weights = (np.stack(part).astype(np.float32) for part in zip(*clips, strict=True))
    weights *= 1 + (COLD_WEIGHT - 1) * np.cumprod(active, axis=1)
    weights[:, :15] *= 1 - active[:, :15]
    return [remember(clues), active, weights]


def _loss(start: Any, end: Any, active: Any, weights: Any) -> Any:
    torch = import_extra("torch", "train")
    pad = torch.nn.functional.pad
    # p[t] = (1 - start - end) p[t - 1] + start is linear, so it can be solved by doubling.
    kept, believed, reach = 1 - start - end, start, 1
    while reach < CLIP_FRAMES:
        believed = believed + kept * pad(believed[:, :-reach], (reach, 0))
        kept = kept * pad(kept[:, :-reach], (reach, 0))
        reach *= 2
    believed = believed.clamp(0, 1)
    right, before = torch.where(active > 0, believed, 1 - believed), pad(believed[:, :-1], (1, 0))
    calm = torch.nn.functional.max_pool1d(active[:, None], 17, 1, 8)[:, 0] == 0
    switches = (1 - before) * start * calm + before * end * active * weights
    # The 0.02 caps what a wrong label can cost.
    return (SWITCH_COST * switches - weights * torch.log(0.02 + 0.98 * right)).mean()
