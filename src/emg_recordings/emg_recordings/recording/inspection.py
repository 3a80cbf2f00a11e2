"""What a recording holds, and how good its signal is."""

from collections import Counter
from dataclasses import dataclass

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from emg_recordings.importers.tables.names import listed
from emg_recordings.recording import SIDE_INPUTS, UNLABELLED, Block, Recording
from emg_runtime import electrodes

_WINDOW_S = 1.0
# Of a longer recording, windows at even steps are judged.
_MOST_WINDOWS, _MOST_VALUES = 1200, 2**23
#: The share of the windows that must show a fault for it to be named.
_FAULT_SHARES = {"flat": 0.1, "hum": 0.1, "clipping": 0.02}
# Stamps that are not regular may be this late with no sample lost.
_JITTER_NS = 10**8
_CATCH_UP_SAMPLES = 4


@dataclass(frozen=True)
class ChannelQuality:
    """`hum`, `clipping` and `flat` are the shares of the time in which the channel has that fault."""

    name: str
    rms: float
    hum: float
    clipping: float
    flat: float
    faults: tuple[str, ...]


@dataclass(frozen=True)
class Inspection:
    recording: Recording
    samples: int
    gaps: int
    gaps_s: float
    labels: dict[str, int]  # Samples of each class; UNLABELLED counts those of none.
    side_inputs: tuple[str, ...]
    channels: tuple[ChannelQuality, ...]

    @property
    def duration_s(self) -> float:
        return self.samples / self.recording.signal.rate_hz

    @property
    def summary(self) -> str:
        classes = [name for name in self.labels if name != UNLABELLED]
        left_out = [name for name, _ in self.recording.findings.left_out]
        faults = dict.fromkeys(fault for channel in self.channels for fault in channel.faults)
        parts = [
            f"{self.recording.name}: {self.recording.signal}, {self.duration_s:.1f} s",
            f"labels {listed(classes)}" if classes else "no labels",
            *([f"{self.gaps} gap{'s' * (self.gaps > 1)}"] if self.gaps else []),
            *(
                f"{fault}: {listed([each.name for each in self.channels if fault in each.faults])}"
                for fault in faults
            ),
            *([f"left out {listed(left_out, 5)}"] if left_out else []),
        ]
        return "; ".join(parts)


def inspect_recording(recording: Recording) -> Inspection:
    """Reads it once, in bounded memory."""
    signal = recording.signal
    length = round(_WINDOW_S * signal.rate_hz)
    most = min(_MOST_WINDOWS, _MOST_VALUES // (length * signal.channels))
    step, kept = 1 + (recording.sample_count or 0) // length // most, []
    labels: Counter[str] = Counter()
    side = np.zeros(len(SIDE_INPUTS), bool)
    gaps_ns: list[int] = []
    samples = 0
    last: Block | None = None
    for block in filter(len, recording.blocks()):
        window = (samples + np.arange(len(block))) // length
        kept.append(block.emg[(window % step == 0) & (window < 2 * most * step)])
        samples += len(block)
        gaps_ns += _gaps_ns(block, last or block[:0], 1e9 / signal.rate_hz).tolist()
        last = block[-1:]
        labels.update({UNLABELLED: len(block)} if block.labels is None else block.labels.tolist())
        if block.side is not None:
            side |= np.isfinite(block.side).any(axis=0)
    judged = np.nan_to_num(np.concatenate([np.empty((0, signal.channels)), *kept]), posinf=0, neginf=0)
    windows = [judged[start : start + length] for start in range(0, max(1, len(judged) - length + 1), length)]
    return Inspection(
        recording,
        samples,
        len(gaps_ns),
        sum(gaps_ns) / 1e9,
        dict(labels),
        tuple(name for name, present in zip(SIDE_INPUTS, side, strict=True) if present),
        _judge_channels(recording, windows),
    )


def _gaps_ns(block: Block, before: Block, period_ns: float) -> NDArray[np.int64]:
    """The time lost in each gap. A jump back is a gap of no known length."""
    steps_ns = np.diff(block.time_ns, prepend=before.time_ns)
    regular = np.sum(np.abs(steps_ns - period_ns) < 0.005 * period_ns) > 0.8 * len(steps_ns)
    # A late stamp that the next few make up for has lost nothing.
    behind_ns = np.cumsum(np.r_[steps_ns - period_ns, np.zeros(_CATCH_UP_SAMPLES - 1)])
    least_ns = sliding_window_view(np.r_[0, behind_ns], _CATCH_UP_SAMPLES).min(axis=1)
    late = np.minimum(steps_ns - period_ns, np.diff(least_ns)) > (period_ns / 2 if regular else _JITTER_NS)
    broken = late | (steps_ns < 0) | (np.diff(block.index, prepend=before.index) != 1)
    return np.asarray(np.maximum(steps_ns[broken] - round(period_ns), 0))


def _judge_channels(recording: Recording, windows: list[NDArray[np.float64]]) -> tuple[ChannelQuality, ...]:
    signal = recording.signal
    if not len(windows[0]):
        return ()
    words = np.array(
        [electrodes.judge_electrodes(each, signal.rate_hz, envelope=signal.envelope) for each in windows]
    )
    dead = electrodes.dead_channels(windows, signal.rate_hz, envelope=signal.envelope)
    rms = np.sqrt(
        np.mean([(each**2).mean(axis=0) if signal.envelope else each.var(axis=0) for each in windows], axis=0)
    )
    judged = []
    for at, name in enumerate(recording.titles):
        shares = {fault: float(np.mean(words[:, at] == fault)) for fault in _FAULT_SHARES}
        faults = [fault for fault, least in _FAULT_SHARES.items() if shares[fault] >= least]
        faults = faults or ["no effort seen"] * (at in dead)
        judged.append(ChannelQuality(name, float(rms[at]), faults=tuple(faults), **shares))
    return tuple(judged)
