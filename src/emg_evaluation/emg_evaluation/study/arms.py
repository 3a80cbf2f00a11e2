"""The arms of a study. This module imports nothing heavy, so that `intendon study --help` can list them."""

ARMS = {
    "same-day": "calibrated afresh on the session's own calibration rows",
    "across-days": "the model of the person's first session, unchanged",
    "recalibrated": "the first session's model, adapted on the session's calibration rows",
    "no-labels": "the first session's model, adapted on the calibration rows without their labels",
    "prior": "a prior that has not seen the person, then the session's calibration rows",
}
SAME_DAY, ACROSS_DAYS, RECALIBRATED, NO_LABELS, PRIOR = ARMS
