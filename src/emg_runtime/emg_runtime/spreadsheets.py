"""Keeping users' text as text in a CSV file."""

import re


def escape_formula(cell: str) -> str:
    """A spreadsheet runs a cell that begins with = + - or @, and in some locales ; begins a cell."""
    return re.sub(r"(^|[;\t])(?=[\s\"]*[=+\-@])", r"\1'", cell)
