"""Benchmarks. This module imports nothing heavy, so that `intendon bench --help` can list them."""

#: Name: summary. These are in protocols.py.
ACCURACY = {
    "orthosis": "people who wear the orthosis: one motion, two, all so far, or close alone",
    "alike": "open and close that use the same muscles, also in other postures and among other grips",
    "stroke-days": "one person with stroke over several days, with one motion, none, or no history",
    "daily": "brief efforts in several postures, and walking, writing and using a phone",
    "next-session": "a later session of the same person, with one motion, none, or no history",
    "band-shift": "the band turned by 45°, with and without labels",
    "gestures": "seven gestures from a new wearer",
    "stroke": "one recording of a person with stroke",
}

#: Each of these is a module with `run(options) -> Report`. The module is the name with underscores.
BENCHES = {
    "expected": "the forecast of tries against the tries that opened, on orthosis and alike",
    "corrections": "a therapist who corrects each miss, and one who presses wrongly once",
    "sensors": "simulated wearers, with and without the sensors of the hand",
    "schemes": "the orthosis wearers under each control scheme",
    "rhythm": "the same tests with holds and rests of 2 to 30 s, in case the cues' rhythm was learned",
    "electrodes": "a faulty electrode or a turned band: what moves the hand, and false alarms",
    "ablation": "auto with each ingredient taken out",
    "simulator": "the simulated wearer's statistics beside those of real wearers",
    "papers": "each published method against its own paper's control",
}

#: The same for those that start nodes, whose modules are in intendon_benchmarks.live.
LIVE_BENCHES = {
    "speed": "decision time, latency, CPU and replay, each against a baseline in the same run",
    "soak": "30 minutes of the simulated rig under faults, judged by what the servo did",
}
