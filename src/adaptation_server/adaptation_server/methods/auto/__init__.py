"""`auto`: the default method."""

from adaptation_server.methods.lda import calibrate

__all__ = ["calibrate"]
