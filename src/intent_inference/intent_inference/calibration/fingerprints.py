"""Fingerprints of a recording, by which a model is known to have learned from any part of it.

Every short window of samples is hashed, and those with the smallest hashes are kept: about two a second.
Which are kept depends on the samples alone, so a part or a copy shares them with the original.
"""

from collections.abc import Iterable

import numpy as np
from numpy.typing import NDArray

from emg_recordings.recording import Recording

#: Past this many, a model keeps the smallest. They are still spread evenly over all that it learned from.
MAX_FINGERPRINTS = 2**14

_BITS = 52  # JSON holds these exactly.
_VALUES_IN_A_WINDOW = 96
_A_SECOND = 2


def fingerprints(recordings: Iterable[Recording], known: Iterable[int] = ()) -> tuple[int, ...]:
    found = set(known)
    for recording in recordings:
        found.update(_of_one(recording))
    return tuple(sorted(found)[:MAX_FINGERPRINTS])


def shares_samples(known: Iterable[int], recording: Recording) -> bool:
    return not set(known).isdisjoint(_of_one(recording))


def _of_one(recording: Recording) -> list[int]:
    signal = recording.signal
    window = max(8, _VALUES_IN_A_WINDOW // signal.channels)
    ceiling = round(2**_BITS * _A_SECOND / signal.rate_hz)
    found, rows = [], np.empty(0, np.uint64)
    for block in recording.blocks():
        # Adding zero makes -0.0 and 0.0 the same bits.
        bits = np.ascontiguousarray(block.emg + np.float32(0), np.float32).view(np.uint32)
        rows = np.append(rows[1 - window :], _hash_rows(bits.astype(np.uint64)))
        if len(rows) >= window:
            windows = np.lib.stride_tricks.sliding_window_view(rows, window)
            hashes = _hash_rows(windows) >> np.uint64(64 - _BITS)
            # A flat or clipped stretch is the same in anyone's recording.
            found += [int(hashes[row]) for row in np.flatnonzero(hashes < ceiling) if _varies(windows[row])]
    return found


def _varies(window: NDArray[np.uint64]) -> bool:
    return len(set(window.tolist())) > min(len(window) // 4, 8)


def _hash_rows(values: NDArray[np.uint64]) -> NDArray[np.uint64]:
    """Multiply and shift, with the constants of SplitMix64. Model files rely on it as it is."""
    hashes = np.full(len(values), 0x9E3779B97F4A7C15, np.uint64)
    for column in values.T:
        hashes = (hashes ^ column) * np.uint64(0xBF58476D1CE4E5B9)
        hashes = (hashes ^ (hashes >> np.uint64(31))) * np.uint64(0x94D049BB133111EB)
    return hashes
