"""Putting named channels in the order that a model, or another recording, has them in."""

import logging
from collections.abc import Sequence
from dataclasses import replace

from emg_recordings.importers.tables.names import listed, number_of, simplify
from emg_recordings.recording import Recording

log = logging.getLogger(__name__)


def telling_names(names: Sequence[str]) -> tuple[str, ...]:
    """The names, unless they are only numbers such as `emg3`, which say no more than positions do."""
    return tuple(names) if any(number_of(name) is None for name in names) else ()


def order_for(recording: Recording, wanted: Sequence[str]) -> list[int] | None:
    """Where each wanted channel is; None if the recording does not have just those."""
    found = [simplify(name) for name in recording.channel_names]
    keys = [simplify(name) for name in wanted]
    return [found.index(key) for key in keys] if keys and sorted(found) == sorted(keys) else None


def in_order_of(recording: Recording, wanted: Sequence[str], owner: str) -> Recording:
    """The recording with its channels in the order `wanted`, which is that of `owner`."""
    found = recording.channel_names
    if not telling_names(wanted) or not telling_names(found) or len(found) != len(wanted):
        return recording
    order = order_for(recording, wanted)
    if order is None:
        log.warning(
            f"{recording.name} has the channels {listed(found)}, but {owner} has {listed(wanted)}; "
            "they are matched by position, so if that is wrong, give their order with --columns"
        )
        return replace(recording, channel_names=tuple(wanted))
    if order == sorted(order):
        return recording
    log.warning(f"{recording.name}: its channels were put in the order of {owner}: {listed(wanted)}")
    return with_channels(recording, order)


def with_channels(recording: Recording, order: list[int]) -> Recording:
    return replace(
        recording.map(lambda block: replace(block, emg=block.emg[:, order])),
        signal=replace(recording.signal, channels=len(order)),
        channel_names=tuple(recording.channel_names[at] for at in order if recording.channel_names),
    )
