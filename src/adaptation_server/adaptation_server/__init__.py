"""The action server that recalibrates a running rig, and the wearer profiles that it keeps."""
