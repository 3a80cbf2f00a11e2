"""The band as a ring of electrodes, which a wearer can put on turned by any angle, and either way up."""

import math
from dataclasses import dataclass

import numpy as np

from intent_inference.features.filters import Floats

#: Fewer electrodes than this sit on chosen muscles, not on a band.
FEWEST_IN_A_RING = 4
_STEPS_A_TURN = 32


@dataclass(frozen=True)
class BandPosition:
    """What electrode `i` read before, electrode `pods + i` reads now; or `pods - i` if flipped."""

    pods: float = 0.0
    flipped: bool = False

    def sources(self, channels: int) -> Floats:
        """For each electrode, where it now lies on the ring as it was before. Not wrapped to the ring."""
        now = np.arange(channels, dtype=float)
        return self.pods - now if self.flipped else now - self.pods

    def move(self, values: Floats) -> Floats:
        """What the electrodes on the last axis would read in this position, by linear interpolation."""
        channels = values.shape[-1]
        whole, part = np.divmod(self.sources(channels), 1)
        lower = whole.astype(int) % channels
        part = part.astype(values.dtype)
        return np.asarray((1 - part) * values[..., lower] + part * values[..., (lower + 1) % channels])

    def turn_deg(self, channels: int) -> float:
        """From 0 to 180. A flip that only reverses the order of the channels has no turn."""
        return abs(((self.pods + self.flipped) * 360 / channels + 180) % 360 - 180)


def band_positions(channels: int) -> list[BandPosition]:
    """Every way in which the band may sit, in steps of about 11°. The unmoved one is first."""
    if channels < FEWEST_IN_A_RING:
        return [BandPosition()]
    steps = math.ceil(_STEPS_A_TURN / channels)
    return [BandPosition(step / steps, flip) for flip in (False, True) for step in range(steps * channels)]


def turned(values: Floats, pods: float, *, mirrored: bool = False) -> Floats:
    """`values` with the band turned by `pods`, after it was put on upside down if `mirrored`."""
    return BandPosition(-pods if mirrored else pods, mirrored).move(values)
