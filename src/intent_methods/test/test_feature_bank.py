from itertools import pairwise

import numpy as np
import pytest
from scipy import integrate, interpolate, signal, stats

from emg_recordings.recording import Signal
from emg_runtime.errors import IntendonError
from intent_methods.prototypes import features
from intent_methods.prototypes.bank import EmgBank, EmgFilter, Selection, SideBank
from intent_methods.prototypes.butterworth import Butterworth
from intent_methods.prototypes.hilbert_huang import SIFTS, first_mode, upper_envelope
from intent_methods.prototypes.windows import untrained

RATE_HZ = 200.0
MYO = Signal(RATE_HZ, 8)


def noise(*shape):
    return np.random.default_rng(0).normal(size=shape)


def spectrum(x):
    frequencies, power = signal.periodogram(x, RATE_HZ, return_onesided=False, scaling="spectrum")
    half = len(x) // 2 + 1
    return np.abs(frequencies[:half]), power[:half] * len(x)


def mean_frequency(x):
    frequencies, power = spectrum(x)
    return np.average(frequencies, weights=power)


def power_ratio(x):
    frequencies, power = spectrum(x)
    return power[frequencies < mean_frequency(x)].sum() / power[frequencies >= mean_frequency(x)].sum()


def mmav2(x):
    n = len(x)
    weights = [4 * i / n if i < n / 4 else 4 * (n - i) / n if i > 3 * n / 4 else 1 for i in range(1, n + 1)]
    return np.dot(weights, np.abs(x)) / n


def wavelet_band(x, band):
    import pywt

    return np.median(np.abs(pywt.dwt(x, "db4")[band]))


def spline_through_maxima(x):
    knots = [0, *signal.argrelmax(x)[0], len(x) - 1]
    values = x[knots]
    values[0], values[-1] = max(values[:2]), max(values[-2:])
    return interpolate.CubicSpline(knots, values, bc_type="natural")(np.arange(len(x)))


def sifted(x):
    for _ in range(SIFTS):
        x = x - (spline_through_maxima(x) - spline_through_maxima(-x)) / 2
    return x


REFERENCES = {
    "mav": lambda x: np.linalg.norm(x, 1) / len(x),
    "rms": lambda x: np.linalg.norm(x) / len(x) ** 0.5,
    "sd": lambda x: stats.tstd(x, ddof=0),
    "skew": stats.skew,
    "kurtosis": lambda x: stats.kurtosis(x, fisher=False),
    "mmav2": mmav2,
    "wl": lambda x: sum(abs(b - a) for a, b in pairwise(x)),
    "ssc": lambda x: len(signal.argrelmax(x)[0]) + len(signal.argrelmin(x)[0]),
    "zc": lambda x: sum((a < 0) != (b < 0) for a, b in pairwise(x)),
    "rng": np.ptp,
    "int": lambda x: integrate.trapezoid(x, dx=1 / RATE_HZ),
    "ssi": lambda x: np.dot(x, x),
    "card": lambda x: sum(not any(0 < value - other <= 0.001 for other in x) for value in x),
    "tm4": lambda x: stats.moment(x, 4, center=0),
    "tm5": lambda x: abs(stats.moment(x, 5, center=0)),
    "df": lambda x: spectrum(x)[0][spectrum(x)[1].argmax()],
    "mf": mean_frequency,
    "mp": lambda x: spectrum(x)[1].mean(),
    "pr": power_ratio,
    "wt_approximation": lambda x: wavelet_band(x, 0),
    "wt_detail": lambda x: wavelet_band(x, 1),
    "hht_envelope": lambda x: np.median(spline_through_maxima(sifted(x))),
    "hht_amplitude": lambda x: np.median(np.abs(signal.hilbert(sifted(x)))),
}


@pytest.mark.parametrize("name", features.FEATURES)
def test_each_feature_equals_its_reference(name):
    for length in (45, 178):
        windows = noise(4, 1, length) + 0.3

        ours = Selection([f"{name}:0"], ["0"], RATE_HZ)(windows)[:, 0]

        expected = [REFERENCES[name](window[0]) for window in windows]
        np.testing.assert_allclose(ours, expected, rtol=1e-3 if name.startswith("hht") else 1e-8)


def test_the_first_mode_equals_pyemds_away_from_the_ends():
    from PyEMD import EMD

    for row in noise(3, 400):
        expected = EMD(FIXE=SIFTS).emd(row, max_imf=1)[0]

        np.testing.assert_allclose(first_mode(row[None])[0, 50:-50], expected[50:-50], atol=2e-3)


def test_rows_without_maxima_do_not_disturb_their_neighbours():
    rows = np.stack((np.arange(30.0), noise(30), np.zeros(30)))

    np.testing.assert_array_equal(upper_envelope(rows)[1], upper_envelope(rows[1:2])[0])
    np.testing.assert_allclose(upper_envelope(rows)[[0, 2]], [[29] * 30, [0] * 30])


def test_the_bank_has_the_papers_394_features_for_its_sensors():
    imu, force = map(len, features.SIDE_FEATURES.values())

    assert 6 * len(features.FEATURES) + 8 * force + 12 * imu == 394


@pytest.mark.parametrize(
    ("rate_hz", "low_hz", "high_hz", "length"), [(1926, 20, 500, 38), (200, 20, 500, 4), (36, 0, 5, 1)]
)
def test_the_filter_equals_scipys(rate_hz, low_hz, high_hz, length):
    samples = noise(50 * length, 2) + 7
    edges = [(low_hz, "highpass"), (high_hz, "lowpass")]
    sections = np.vstack(
        [
            signal.butter(4, hz, kind, fs=rate_hz, output="sos")
            for hz, kind in edges
            if hz and hz < rate_hz / 2
        ]
    )
    start = signal.sosfilt_zi(sections)[..., None] * samples[0]

    ours = Butterworth(rate_hz, length, low_hz, high_hz)(samples.reshape(50, length, 2))

    np.testing.assert_allclose(ours.reshape(-1, 2), signal.sosfilt(sections, samples, 0, start)[0], atol=1e-9)


def test_hampel_takes_out_a_spike_and_leaves_a_tone():
    tone = np.sin(np.arange(600) * 0.7)[:, None]
    spiked = tone.copy()
    spiked[300] = 50

    cleaned = EmgFilter(Signal(1926, 1, envelope=True), 1, hampel=True)(spiked[:570].reshape(-1, 38, 1))

    assert abs(cleaned[300, 0]) < 1
    np.testing.assert_array_equal(np.delete(cleaned, 300)[100:], np.delete(tone, 300)[100:569])


def test_only_selected_features_are_computed(monkeypatch):
    sifted_rows = []
    monkeypatch.setattr(features, "first_mode", lambda rows: sifted_rows.append(len(rows)) or rows)
    windows, channels = noise(1, 8, 40), list("01234567")

    values = Selection(["wl:7", "mav:2"], channels, RATE_HZ)(windows)
    assert not sifted_rows
    np.testing.assert_allclose(values[0], [REFERENCES["wl"](windows[0, 7]), REFERENCES["mav"](windows[0, 2])])

    Selection(["hht_envelope:1", "hht_amplitude:1", "mav:2"], channels, RATE_HZ)(windows)
    assert sifted_rows == [8]


def test_an_unknown_feature_is_refused():
    with pytest.raises(IntendonError, match="entropy:0"):
        Selection(["entropy:0"], ["0"], RATE_HZ)


@pytest.mark.parametrize("kind", [MYO, Signal(50, 8, envelope=True), Signal(10, 8)])
def test_features_do_not_depend_on_batching_and_a_flat_channel_is_finite(kind):
    frames = np.rint(5 * noise(60, max(1, int(kind.rate_hz / 50)), 8))
    frames[..., 3] = 2
    settings = {**untrained(kind, "paper").settings, "window_s": 0.222}
    whole, pieces = (EmgBank(kind, settings, np.full(8, 5.0)) for _ in range(2))

    expected = whole(frames)

    assert np.isfinite(expected).all()
    parts = [pieces(part) for part in np.split(frames, [1, 2, 3, 7, 8, 30])]
    np.testing.assert_allclose(np.concatenate(parts), expected, atol=1e-9)


def test_side_features_are_missing_for_a_window_after_a_stale_value():
    side = noise(100, 3)
    side[:, 0] = side[40, 2] = np.nan

    settings = untrained(MYO, "paper", ("finger_angle_rate", "thumb_pressure_rate")).settings

    values = SideBank(MYO, {**settings, "window_s": 0.2, "step_s": 0.02})(side)

    assert values.shape == (100, 26)
    assert np.flatnonzero(np.isnan(values).any(axis=1)).tolist() == list(range(40, 50))
