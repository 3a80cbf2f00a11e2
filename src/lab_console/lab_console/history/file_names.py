"""What a downloaded file is called."""

import re
from urllib.parse import quote

from lab_console.history.course import Profile

_NOT_IN_A_FILE_NAME = re.compile(r'[\s\x00-\x1f\x7f/\\:*?"<>|.\u202a-\u202e\u2066-\u2069]+')
# Of up to four bytes each, in a file name of up to 255.
_NAME_LETTERS = 50


def content_disposition(profile: Profile, item: str) -> str:
    """Only the exported wearer, which is their own profile, is called by their name. See RFC 6266."""
    name = _NOT_IN_A_FILE_NAME.sub("-", profile["name"][:_NAME_LETTERS]).strip("-")
    by_code = re.sub(r"[^\w.-]", "_", f"{profile['code']}-{item}", flags=re.ASCII)
    chosen = f"{name}-{item}" if name and item == "wearer.zip" else by_code
    return f"attachment; filename=\"{by_code}\"; filename*=UTF-8''{quote(chosen, safe='')}"
