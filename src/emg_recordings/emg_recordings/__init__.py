"""Recordings, bags, importers and public data sets; the recorder and player nodes."""
