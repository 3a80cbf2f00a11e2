"""The controller on a recording's own time."""
