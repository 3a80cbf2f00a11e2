"""Carrying out a Recalibrate goal: cueing, recording, and making the new model live."""
