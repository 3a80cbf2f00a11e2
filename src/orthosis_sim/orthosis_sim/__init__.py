"""A simulated wearer and hand, and byte-level device emulators."""
