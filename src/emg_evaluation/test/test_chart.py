"""The chart is drawn from any recording, and what people typed stays text."""

from xml.etree import ElementTree

import numpy as np
import pytest

from emg_evaluation.reports.chart import render_chart
from emg_evaluation.reports.session import read_session
from emg_recordings.export.streams import Streams
from emg_recordings.recording import Recording
from emg_recordings.recording.elapsed import Span


def texts(emg, labels=None):
    session = read_session(Streams(Recording.from_arrays(emg, 200, labels)), Span())
    svg = render_chart(session).replace("xlink:", "")  # HTML knows that prefix, and XML does not.
    return [each.text for each in ElementTree.fromstring(svg).iter("text")]


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("label", ["$\\frac{$", "<b>&", "握る"])
def test_a_class_is_named_as_it_was_typed(label):
    assert label in texts(np.random.default_rng(0).normal(size=(400, 2)), [label] * 400)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("emg", [np.zeros((1, 1)), np.full((400, 3), np.nan), np.ones((400, 64))])
def test_electrodes_are_counted_from_one_whatever_they_hold(emg):
    found = texts(emg)

    assert found[found.index("EMG") - min(emg.shape[1], 32)] == "1"
