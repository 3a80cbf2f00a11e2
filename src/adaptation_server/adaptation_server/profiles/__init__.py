"""Wearer profiles: plain storage of each wearer's settings, recordings and models."""
