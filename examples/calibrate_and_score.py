"""Calibrate on one recording and score on another: python calibrate_and_score.py CALIBRATION TEST"""

import sys

from intendon.api import calibrate, open_recording, score

if len(sys.argv) != 3:
    sys.exit(__doc__)

calibration, test = (open_recording(path) for path in sys.argv[1:3])
for method in ("auto", "lda"):
    scores = score(calibrate([calibration], method), test)
    print(f"{method}: steady accuracy {scores['steady']:.2f}, delay {scores['delay_s']:.2f} s")
