"""Small recordings, and the files that hold them."""

import numpy as np

from emg_recordings.recording import Recording


def gestures(seconds=3.0, rate_hz=200, channels=8, seed=0):
    """Myo-like counts under cues that change every half second."""
    count = int(seconds * rate_hz)
    labels = np.array(["relax", "open", "relax", "close"])[np.arange(count) // int(rate_hz / 2) % 4]
    noise = np.random.default_rng(seed).normal(size=(count, channels))
    emg = np.rint(noise * np.where(labels == "relax", 3, 25)[:, None]).clip(-128, 127)
    return Recording.from_arrays(emg, rate_hz, labels)


def rows_of(recording):
    """Plain CSV as a list of lists of text, with the header first."""
    block = recording.load()
    header = ["time_s", *(f"emg{channel}" for channel in range(recording.signal.channels)), "label"]
    return [header] + [
        [f"{time_ns / 1e9:.6f}", *(f"{value:g}" for value in sample), label]
        for time_ns, sample, label in zip(block.time_ns, block.emg, block.labels, strict=True)
    ]


def save(path, rows, separator=",", end="\n", encoding="utf-8"):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes("".join(separator.join(map(str, row)) + end for row in rows).encode(encoding))
    return path


def assert_same(found, expected, columns=("index", "time_ns", "emg", "labels")):
    for column in columns:
        np.testing.assert_array_equal(getattr(found, column), getattr(expected, column), column)


def edf(signals, seconds, *, bdf=False, notes=None, onsets=None):
    """EDF or BDF from {name: counts}, in records of 1 s, at half a unit a count.

    `notes` are (onset, duration, text); `onsets` makes the records discontinuous.
    """
    width, kind = (3, "BDF") if bdf else (2, "EDF")
    top = 2 ** (8 * width - 1)
    fields = [(name, len(counts) // seconds) for name, counts in signals.items()]
    if notes is not None:
        fields.append((f"{kind} Annotations", 120))
    variant = "" if notes is None else f"{kind}+{'D' if onsets else 'C'}"
    head = (
        f"{'':160}01.01.2400.00.00{256 * (len(fields) + 1):<8}{variant:44}{seconds:<8}{1:<8}{len(fields):<4}"
    )
    rows = [(name, "", "uV", -top // 2, top // 2 - 1, -top, top - 2, "", size, "") for name, size in fields]
    for column, size in zip(zip(*rows, strict=True), (16, 80, 8, 8, 8, 8, 8, 80, 8, 32), strict=True):
        head += "".join(str(value).ljust(size) for value in column)
    data = (b"\xffBIOSEMI" if bdf else b"0       ") + head.encode()
    for second in range(seconds):
        for counts in signals.values():
            part = np.array_split(np.asarray(counts, int), seconds)[second]
            data += b"".join(int(count).to_bytes(width, "little", signed=True) for count in part)
        if notes is not None:
            text = f"+{onsets[second] if onsets else second}\x14\x14\0"
            for onset, duration, words in notes if second == seconds - 1 else ():
                text += f"+{onset}" + (f"\x15{duration}" if duration else "") + f"\x14{words}\x14\0"
            data += text.encode().ljust(120 * width, b"\0")
    return data
