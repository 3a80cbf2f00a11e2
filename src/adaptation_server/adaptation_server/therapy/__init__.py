"""A wearer's course of therapy: visits, their notes, and the results of rounds and Motion Tests."""
