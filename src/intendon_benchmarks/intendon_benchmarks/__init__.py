"""Benchmarks. Each is a module with `run(options) -> Report`, and one line here.

This module imports nothing heavy, so that `intendon bench --help` can list them.
"""

#: Name: summary. The module is the name with underscores.
BENCHES = {
    "orthosis": "people who wear the orthosis, with one motion, two, or close alone",
    "stroke-days": "one person with stroke over several days, with one motion, none, or no history",
    "daily": "brief efforts in several postures, and walking, writing and using a phone",
    "next-session": "a later session of the same person, with one motion, none, or no history",
    "band-shift": "the band turned by 45°, with and without labels",
    "gestures": "seven gestures from a new wearer",
    "stroke": "one recording of a person with stroke",
    "simulator": "the simulated wearer's statistics beside those of real wearers",
    "long-stream": "each person's sessions end to end: recovering by itself against a frozen model",
    "steadiness": "delay against false starts across the knob, beside LibEMG's vote length",
    "rhythm": "the same tests with holds and rests of 2 to 30 s, in case the cues' rhythm was learned",
    "ablation": "auto with each ingredient taken out",
    "metaemg": "the MetaEMG paper's tables and ablations",
    "semi-supervised": "the disagreement and K-means oracles, scored by motor command",
    "paper-claims": "MetaEMG and the semi-supervised methods on the orthosis and stroke-days protocols",
    "drift": "the papers' methods with the band turned, and on other days",
    "paper-budget": "each paper's main claim, with its own settings and whole training budget",
    "maml": "proportional control: R² after recalibration",
    "prototypes": "one-shot gestures against five baselines",
    "awac": "eight rounds of the rhythm game",
    "predict": "intendon predict on a full rig's bag, and on one ten times as long",
    "methods": "how long each method takes to learn, and to decide",
}

#: The same for those that start nodes, whose modules are in intendon_benchmarks.live.
LIVE_BENCHES = {
    "speed": "decision time, latency, CPU and replay, each against a baseline in the same run",
    "recalibration": "how long fine-tuning takes, and the control path's latency meanwhile",
    "console": "what a viewer, and a frozen one, cost the control path",
    "soak": "30 minutes of the simulated rig with random faults and recalibrations",
}
