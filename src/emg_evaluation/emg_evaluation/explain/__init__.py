"""Why the hand did what it did: a session drawn, its events listed, and one moment in words."""
