"""The Intendon command line, rig runner and launch files."""

__version__ = "0.1.0"
