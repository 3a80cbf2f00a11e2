"""The Intendon command line, rig runner and launch files."""

from emg_runtime import __version__

__all__ = ["__version__"]
