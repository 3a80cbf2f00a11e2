"""The web console for therapists."""
