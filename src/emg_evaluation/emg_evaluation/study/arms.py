"""The arms of a study. This module imports nothing heavy, so that `intendon study --help` can list them."""

SAME_DAY, ACROSS_DAYS, RECALIBRATED, NO_LABELS, PRIOR = (
    "same-day",
    "across-days",
    "recalibrated",
    "no-labels",
    "prior",
)

ARMS = {
    SAME_DAY: "calibrated afresh on the session's own calibration rows",
    ACROSS_DAYS: "the model of the person's first session, unchanged",
    RECALIBRATED: "the first session's model, adapted on the session's calibration rows",
    NO_LABELS: "the first session's model, adapted on the calibration rows without their labels",
    PRIOR: "a prior that has not seen the person, then the session's calibration rows",
}
