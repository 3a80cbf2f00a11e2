"""Text files, as any editor or spreadsheet saved them."""

from pathlib import Path
from typing import TextIO

from emg_runtime.errors import IntendonError

_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "cp1252", "latin_1"]
#: In these, another language's letters may have been meant.
LEGACY_ENCODINGS = ("cp1252", "latin_1")
_JUDGED_BYTES = 2**16


def open_text(path: Path, refusal: type[IntendonError] = IntendonError) -> TextIO:
    """The text may begin with U+FEFF, and has U+FFFD for a damaged byte."""
    from charset_normalizer import from_bytes

    with path.open("rb") as file:
        head = file.read(_JUDGED_BYTES)
        while head[-1:] > b"\x7f" and len(head) < 2 * _JUDGED_BYTES and (more := file.read(4)):
            head += more  # Do not cut a letter in two.
    # By default the library takes a table of numbers for noise.
    matches = from_bytes(head, cp_isolation=_ENCODINGS, threshold=1.0, preemptive_behaviour=False)
    if not (found := [match.encoding for match in matches]):
        raise refusal(f"{path} is not text, or is damaged; save it as UTF-8, or see docs/formats.md")
    # It may rank a code page first, but such text is valid UTF-8 only by the rarest chance.
    is_utf_8 = found[0] in LEGACY_ENCODINGS and "utf_8" in found
    return path.open(encoding="utf_8" if is_utf_8 else found[0], errors="replace")
