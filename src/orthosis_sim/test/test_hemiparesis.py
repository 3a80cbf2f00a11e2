"""Each trait of a paretic arm does what its name says, and nothing when it is off."""

import hashlib

import numpy as np
import pytest

from emg_runtime.errors import IntendonError
from orthosis_sim.session import motions, simulate
from orthosis_sim.wearer import Wearer

EXTENSOR, FLEXOR = 2, 6


def levels(cues, **traits):
    """Each cue's amplitude at each pod, over its last second."""
    emg = simulate(cues, Wearer(impairment=0, **traits)).load().emg
    ends = np.cumsum([round(200 * seconds) for _, seconds in cues])
    return np.array([emg[end - 200 : end].std(axis=0) for end in ends])


def test_a_wearer_without_the_traits_gives_the_samples_of_the_first_release():
    emg = simulate(motions(1), Wearer(seed=3, day=1, impairment=0.6), motor=True).load().emg
    assert hashlib.sha256(emg.tobytes()).hexdigest()[:16] == "b519636a2fb0f469"


def test_activity_lingers_after_an_effort():
    cues = [("relax", 1), *[("close", 2), ("relax", 4)] * 3]
    without, lingering = (levels(cues, lingering=amount)[::2, FLEXOR] for amount in (0, 1))
    assert lingering[0] == without[0]
    assert np.median(lingering[1:]) > 2 * np.median(without[1:])


def test_extension_is_weak_and_the_flexors_join_in():
    usual, weak, joined = (
        levels([("open", 2)], **traits)[0] for traits in ({}, {"weak_extension": 0.8}, {"co_contraction": 1})
    )
    assert weak[EXTENSOR] < 0.4 * usual[EXTENSOR]
    assert joined[FLEXOR] > 1.4 * usual[FLEXOR]


def test_with_drift_the_first_open_is_weak_and_the_resting_level_wanders():
    cues = [("open", 2), ("close", 10), ("open", 2), *[("relax", 8)] * 5]
    steady, drifting = (levels(cues, drift=amount) for amount in (0, 1))
    assert drifting[0, EXTENSOR] < 0.4 * drifting[2, EXTENSOR]
    assert np.log(drifting[3:] / steady[3:]).std() > 0.1


def test_inconsistent_efforts_differ_from_each_other():
    cues = [("relax", 1), ("close", 3)] * 6
    usual, varied = (np.log(levels(cues, inconsistency=amount)[1::2]).std(axis=0) for amount in (0, 1))
    assert varied.mean() > 2 * usual.mean()


def test_a_trait_is_from_0_to_1():
    with pytest.raises(IntendonError, match="lingering"):
        Wearer(lingering=2)
