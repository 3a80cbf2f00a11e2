"""A therapist's changes to the therapy log."""

import json
import re
import unicodedata

from adaptation_server.profiles.index import new_id, now_text
from adaptation_server.profiles.profile import Profile
from adaptation_server.therapy.log import Result, editing_log
from emg_runtime.errors import IntendonError
from emg_runtime.limits import MAX_NOTE_LENGTH
from emg_runtime.settings import settings_from


def put_note(profile: Profile, visit_id: str, text: str) -> None:
    """Sessions from before visits were recorded count as one visit a day, whose id is its date."""
    controls = any(unicodedata.category(letter) in ("Cc", "Cs") for letter in re.sub("[\n\t]", "", text))
    if controls or len(text) > MAX_NOTE_LENGTH:
        raise IntendonError(f"a note must be plain text of up to {MAX_NOTE_LENGTH} characters")
    with editing_log(profile) as log:
        is_day = re.fullmatch(r"\d{4}-\d\d-\d\d", visit_id)
        if not is_day and visit_id not in (visit.id for visit in log.visits):
            raise IntendonError(f"{profile.name} has no such visit; choose one from their history")
        log.notes.pop(visit_id, None)
        if text.strip():
            log.notes[visit_id] = text.strip()


def set_excluded(profile: Profile, session_id: str, excluded: bool) -> None:
    with editing_log(profile) as log:
        if not (profile.read().recording(session_id) or session_id in (each.id for each in log.results)):
            raise IntendonError(f"{profile.name} has no such session; choose one from their history")
        log.excluded = [other for other in log.excluded if other != session_id] + [session_id] * excluded


def put_result(profile: Profile, recording_id: str, text: str) -> str:
    """Store a result that is given as JSON, and return its id."""
    recording = profile.read().recording(recording_id)
    if recording_id and not recording:
        raise IntendonError(f"{profile.name} has no such recording; leave it out")
    place = (
        {"id": recording.id, "time": recording.time} if recording else {"id": new_id(), "time": now_text()}
    )
    try:
        result = settings_from(Result, {**json.loads(text), **place})
    except (TypeError, ValueError, OverflowError, RecursionError) as error:
        raise IntendonError("a result must be a JSON object; see docs/recalibration.md") from error
    with editing_log(profile) as log:
        log.put_result(result)
    return result.id
