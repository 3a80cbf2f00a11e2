"""Wearer profiles: what is stored for each wearer, and who is selected."""
