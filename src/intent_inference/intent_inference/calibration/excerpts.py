"""Bounding the memory and the time that calibration takes, by learning from parts of long recordings."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from emg_recordings.recording import UNLABELLED, Block, Recording

MOST_S = 1800.0
#: Samples × channels. With many fast channels this is the tighter limit.
MOST_VALUES = 40_000_000
_EXCERPT_S = 30.0
_FEWEST_EXCERPTS = 12
# A count of samples that is only an estimate is trusted when it is this far below the limit.
_SAFE_SHARE = 0.7


def excerpts_of(recordings: Sequence[Recording]) -> tuple[Sequence[Recording], str | None]:
    """The recordings, if they are short enough; else excerpts that cover every class, and a note on that."""
    signal = recordings[0].signal
    most = int(min(MOST_S * signal.rate_hz, MOST_VALUES / signal.channels))
    if sum(each.sample_count or most for each in recordings) < _SAFE_SHARE * most:
        return recordings, None
    length = min(round(_EXCERPT_S * signal.rate_hz), most // _FEWEST_EXCERPTS)
    classes: dict[tuple[int, int], set[str]] = {}
    count = 0
    for source, recording in enumerate(recordings):
        for number, part in _parts(recording, length):
            count += len(part)
            found = classes.setdefault((source, number), set())
            if part.labels is not None:
                found.update(part.labels[np.r_[True, part.labels[1:] != part.labels[:-1]]].tolist())
    if count <= most:
        return recordings, None
    chosen = _choose(classes, most // length)
    kept = []
    for source, recording in enumerate(recordings):
        if parts := [part for number, part in _parts(recording, length) if (source, number) in chosen]:
            # Joining copies the parts, which frees the blocks that they were cut from.
            joined = Recording.from_block(recording.name, recording.signal, Block.join(parts))
            kept.append(replace(joined, channel_names=recording.channel_names))
    minutes = [
        samples / signal.rate_hz / 60 for samples in (sum(each.sample_count or 0 for each in kept), count)
    ]
    return kept, "learned from {:.0f} of the {:.0f} minutes, in parts spread over all of them".format(
        *minutes
    )


def _parts(recording: Recording, length: int) -> Iterator[tuple[int, Block]]:
    """Its blocks, cut so that each lies in one excerpt, with that excerpt's number."""
    done = 0
    for block in recording.blocks():
        start = 0
        while start < len(block):
            number, within = divmod(done + start, length)
            yield number, block[start : start + length - within]
            start += length - within
        done += len(block)


def _choose(classes: dict[tuple[int, int], set[str]], most: int) -> set[tuple[int, int]]:
    """An equal number of excerpts for each class, the rarest first; then any, up to `most`."""
    names = sorted(set().union(*classes.values()) - {UNLABELLED})
    groups = sorted(([key for key in classes if name in classes[key]] for name in names), key=len)
    chosen: set[tuple[int, int]] = set()
    for keys in groups:
        chosen.update(_spread([key for key in keys if key not in chosen], max(1, most // len(groups))))
    return chosen.union(_spread([key for key in classes if key not in chosen], most - len(chosen)))


def _spread(keys: Sequence[tuple[int, int]], count: int) -> list[tuple[int, int]]:
    """Evenly, from the last one back: the newest EMG is most like what the model will meet."""
    return [keys[round(at)] for at in np.linspace(len(keys) - 1, 0, max(0, min(count, len(keys))))]
