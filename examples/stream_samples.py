"""Feed samples in as a device would: python stream_samples.py CALIBRATION USE"""

import sys

from intendon.api import Stream, calibrate, open_recording

if len(sys.argv) != 3:
    sys.exit(__doc__)

stream = Stream(calibrate([open_recording(sys.argv[1])]))
emg = open_recording(sys.argv[2]).load().emg
intent = "relax"
for start in range(0, len(emg), 2):
    for decision in stream.push(emg[start : start + 2]):
        if decision.intent != intent:
            intent = decision.intent
            print(f"sample {decision.sample}: {intent}")
