"""What the name of a column, a channel or a topic says about its contents; and choosing columns by name."""

import csv
import fnmatch
import functools
import re
from collections.abc import Sequence

from emg_runtime.errors import IntendonError

# Patterns match a whole key: the name in lower case, with `_` for each run of punctuation.
_VOLTS = r"(?:_[muµμ]?v)?"
NUMBERED_EMG = re.compile(rf"(?:s?emg|exg)_?(?:ch(?:an(?:nel)?)?_?)?(\d{{1,6}}){_VOLTS}")
NUMBERED_CHANNEL = re.compile(
    rf"(?:ch(?:an(?:nel)?)?|electrode|sensor|pod|a|ai|adc|analog|(?:.*_)?(?:data|samples))_?(\d{{1,6}}){_VOLTS}"
)
BARE_NUMBER = re.compile(r"(\d{1,3})")

UNITS_NS = {
    r"s|secs?|seconds?": 10**9,
    r"ms|msecs?|millis(?:econds?)?|millisecs?": 10**6,
    r"[uµμ]s|usecs?|micros(?:econds?)?|microsecs?": 10**3,
    r"ns|nsecs?|nanos(?:econds?)?|nanosecs?": 1,
}
_UNIT = "|".join(UNITS_NS)
#: Earlier patterns are tried first.
CLOCKS = (
    r"time_s",
    rf"(?:t|x|time|time_?stamps?|stamp|clock|elapsed|time_elapsed|elapsed_time)_?(?:in_)?(?:{_UNIT})",
    r"time_elapsed|elapsed(?:_time)?",
    rf"t|ts|time|time_?stamps?|stamp|clock|(?!s$)(?:{_UNIT})",
    rf".*(?:time|stamp|clock|elapsed|zeit|tiempo|temps).*|date|unix.*|epoch.*|.*_(?:ts|(?!s$)(?:{_UNIT}))",
)
LABELS = (
    r"labels?",
    r"gt",
    r"class(?:_name)?|gesture|cue|ground_?truth",
    r"restimulus",
    r"stimulus|(?!.*(?:pred|time|prob|conf|count|onset))(?:.*(?:label|gesture).*|(?:.*_)?class(?:_?id|es)?)",
)
MARKERS = r"(?:.*_)?(?:markers?|events?|trig(?:ger)?s?|annotations?|comments?)(?:_.*)?"
MAYBE_LABELS = (
    r"(?:current_?)?(?:activity|movement|motion|action|posture|grasp|grip|target|task|condition|state|y)"
    r"(?:_?(?:name|id|type))?|trial_type"
)
RATE = r"sampl(?:e|ing)[ _-]?(?:rate|freq(?:uency)?)|abtastrate|^\W{0,3}(?:frequency|rate|fs|srate|sfreq)"
#: The name of the column that a text table's comments are put in.
COMMENTS = "comments"
#: A table is a list of people if one of these columns changes from row to row.
PEOPLE = re.compile(r"(?:age|sex|gender|handedness|subject|participant|person|patient)(?:_?id|_.*)?")
#: One device has one value of these. Those of `MAYBE_DEVICES` count only if they alternate.
DEVICES = re.compile(
    r"(?:device|dev|myo|band|armband|board|node|stream)(?:_?(?:id|name|no|num(?:ber)?|index|address|serial))?"
    r"|sensor_?(?:id|name)|mac(?:_?address)?|serial_?(?:no|number)"
)
MAYBE_DEVICES = re.compile(r"arm|side|hand|id|sensor|ch|channel|muscle|source|name|port|address|topic|type")

# These match one word of a name.
_NEVER_EMG = (
    r"acc|accel\w*|acc[xyz]|gyr\w*|mag[xyz]?|magnet\w*|quat\w*|orient\w*|imu|time\w*|\w*stamp|rate|labels?|status"
    r"|quality|batt\w*|impedance|counter|n?seq\w*|frame|packet|package|threshold|gain|id|freq\w*|header|layout"
)
_OTHER_SENSOR = (
    r"[agmqf][xyz]|q[w0-3]|[wxyzp]|euler|roll|pitch|yaw|angle|force|torque|moment|press\w*|tension|load|fsr|temp"
    r"|temperature|rssi|e[ceko]g|eda|gsr|ppg|pulse|resp\w*|sync|trig\w*|marker|event|resistance|count|index|idx"
    r"|sample|row|fs|pos|position|vel|velocity|digital|aux|other|subject|participant|session|trial|rep"
    r"|(re)?repetition|exercise|glove|inclin\w*|pred\w*|prob\w*|confidence|strength|unnamed|switch|button"
    r"|age|height|weight"
)
# A channel that the file describes with one of these is surely something else.
_OTHER_KIND = (
    r"e[ceko]g[a-z]?|[hv]eog|eda|gsr|ppg|rsp|resp|respiration|skin|heart|pulse|spo|temp|temperature|acc|accel\w*"
    r"|gyro?\w*|force|torque|moment|angle|gonio\w*|press\w*|status|trig\w*|markers?|events?|misc|digital|sync"
)
# Names of places on the scalp and of the heart's leads. Those in the first group can mean nothing else.
_PLACES = {
    "EEG": re.compile(r"(?:eeg_)?(?:(fp[12z]|[fcpo]z)|(?:af|f|fc|ft|c|cp|tp|t|p|po|o)\d\d?)(?:_.*)?"),
    "ECG": re.compile(r"(?:lead_)?(?:(mli{1,3}|av[rlf])|i{1,3}|v[1-6xyz])"),
}
_OTHER_UNIT = re.compile(r"(?i)n|n.?mm?|kgf?|g|deg.*|rad.*|m/s.*|[uµμ]s|micro(?:siemens|mho)|mmhg|bpm|°.*")
_MUSCLE = (
    r"flex\w*|ext|extens\w*|bicep\w*|tricep\w*|delt\w*|trap\w*|brachio\w*|pronator|supinator|abductor|adductor"
    r"|thenar|fd[spi]|ed[cm]?|ec[ru][bl]?|fc[ru]|ap[bl]|[ef]pl|muscle|forearm"
)
_ENVELOPE = r"env|envelope|rms|rect\w*|mav|smooth\w*|iemg|integ\w*|avg|average|mean|abs"
_FILTERED = r"filt\w*|bandpass\w*|notch\w*|clean\w*|processed|norm\w*|[hbl]pf"

_BRACKETED_UNIT = re.compile(r"\s*(?:[(\[]\s*([^\W\d_]{1,12}|%)\s*[)\]]|[,_ ]\s*([muµμ]V|UV))\s*$")
_KNOWN = re.compile("|".join((NUMBERED_CHANNEL.pattern, ".*e[mx]g.*|index|(?:sub_)?frame", *CLOCKS, *LABELS)))
_POSITIONS = re.compile(r"(\d{1,4})(?: ?[-–] ?(\d{1,4}))?", re.ASCII)


@functools.lru_cache(maxsize=1024)
def simplify(name: str) -> str:
    return re.sub(r"[\W_]+", "_", name[:200].lower()).strip("_")


def words_of(name: str) -> str:
    """As `simplify`, but `StartTime` is two words too."""
    return simplify(re.sub(r"(?<=[a-z])(?=[A-Z])", "_", name))


def listed(things: Sequence[object], most: int = 8) -> str:
    titles = [printable(str(thing)) for thing in things]
    return ", ".join(titles if len(titles) <= most else [*titles[: most - 2], "...", titles[-1]])


def printable(name: str) -> str:
    return "".join(letter if letter.isprintable() else "?" for letter in name[:80])


def unit_in(name: str) -> str:
    found = _BRACKETED_UNIT.search(name[-40:])
    return found[1] or found[2] if found else ""


def without_unit(name: str) -> str:
    return _BRACKETED_UNIT.sub("", printable(name))


def distinct_names(titles: Sequence[str]) -> tuple[str, ...]:
    """The channels' names, if each has one of its own."""
    found = tuple(map(without_unit, titles))
    return found if all(found) and len(set(map(simplify, found))) == len(found) else ()


def time_unit_ns(word: str) -> int | None:
    units = {**UNITS_NS, "min|minutes?": 60 * 10**9}
    return next((unit for words, unit in units.items() if re.fullmatch(words, word.lower())), None)


def rank(name: str, patterns: Sequence[str]) -> int:
    """Which of the patterns a name matches first, from 1; or 0."""
    return next((at for at, pattern in enumerate(patterns, 1) if re.fullmatch(pattern, simplify(name))), 0)


def is_known(name: str) -> bool:
    return bool(_KNOWN.fullmatch(simplify(name)))


def is_rate(name: str) -> bool:
    return bool(re.fullmatch(rf"(?:{RATE})(?:_hz)?", simplify(name)))


def is_emg(name: str) -> bool:
    return bool(re.search("e[mx]g", simplify(name))) and not _has_word(name, _NEVER_EMG)


def is_other_kind(description: str) -> bool:
    return _has_word(description, _OTHER_KIND) and not is_emg(description)


def other_kinds(signals: Sequence[tuple[str, str, str]]) -> list[str]:
    """For each name, kind and unit: what they show the signal to be, if that is surely not EMG."""
    places: dict[str, str] = {}
    for kind, pattern in _PLACES.items():
        matches = [match for name, _, _ in signals if (match := pattern.fullmatch(simplify(name)))]
        # F1 and V5 may as well be electrodes on an arm, unless they come with a name such as Cz or aVR.
        if any(match[1] for match in matches):
            places |= {match[0]: kind for match in matches}
    found = []
    for name, kind, unit in signals:
        what = f"in {unit}" if _OTHER_UNIT.fullmatch(unit) else places.get(simplify(name), "")
        found.append(printable(kind if is_other_kind(kind) else "" if is_emg(kind) or is_emg(name) else what))
    return found


def is_muscle(name: str) -> bool:
    return _has_word(name, _MUSCLE) and not is_other_sensor(name)


def is_other_sensor(name: str) -> bool:
    return _has_word(name, f"{_NEVER_EMG}|{_OTHER_SENSOR}")


def processing(name: str) -> str:
    """`raw`, `filtered` or `envelope`; empty if the name does not say."""
    kinds = (("envelope", _ENVELOPE), ("filtered", _FILTERED), ("raw", "raw|unfiltered"))
    return next((kind for kind, pattern in kinds if _has_word(name, pattern)), "")


def number_of(name: str) -> int | None:
    """The number of a channel whose name is only a number, such as `emg3`."""
    for pattern in (NUMBERED_EMG, NUMBERED_CHANNEL, BARE_NUMBER):
        if found := pattern.fullmatch(simplify(name)):
            return int(found[1])
    return None


@functools.lru_cache(maxsize=4096)
def _has_word(name: str, pattern: str) -> bool:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=EMG)(?=[A-Z])", " ", name[:200]).lower()
    words = re.findall(r"[^\W\d_]\d+|[^\W\d_]+", spaced)
    return any(re.fullmatch(pattern, word) for word in words)


def select(source: object, names: Sequence[str], wanted: str | Sequence[str], flag: str) -> list[int]:
    """Positions, in the order asked for. Numbers are names only if the header has every one of them."""
    if isinstance(wanted, str):
        whole = wanted in names or "\n" in wanted or "\r" in wanted
        wanted = [wanted] if whole else next(csv.reader([wanted[:9999]], skipinitialspace=True), [])
    items = [item.strip() for item in wanted if item.strip()]
    ends = filter(None, map(_POSITIONS.fullmatch, items))
    spans = {each[0]: range(int(each[1]), int(each[2] or each[1]) + 1) for each in ends}
    numbers_are_names = all(str(number) in names for span in spans.values() for number in span)
    positions: list[int] = []
    for item in items:
        if not spans.get(item):
            found = _named(names, item)
        elif numbers_are_names:
            found = [names.index(str(number)) for number in spans[item]]
        else:
            found = list(spans[item]) if spans[item][-1] < len(names) else []
        if not found:
            known = listed([name for name in names if name], 24)
            has = f"positions 0 to {len(names) - 1}{f', named {known}' if known else ''}"
            raise IntendonError(f"{source} has no column {item[:80]!r}; correct {flag}: it has {has}")
        positions += found
    if not positions or len(set(positions)) < len(positions):
        raise IntendonError(f"{flag} must name each column of {source} at most once, and at least one")
    return positions


def as_list(names: Sequence[str]) -> str:
    """The text of --columns that chooses these."""
    return ",".join('"{}"'.format(name.replace('"', '""')) for name in names)


def _named(names: Sequence[str], item: str) -> list[int]:
    def fits(name: str) -> bool:
        if "*" in item or "?" in item:  # Square brackets are part of many names, so only these are wild.
            return fnmatch.fnmatchcase(name.lower(), item.lower().replace("[", "[[]"))
        return simplify(item) in (simplify(name), simplify(without_unit(name)))

    exact = [at for at, name in enumerate(names) if name == item]
    return exact or [at for at, name in enumerate(names) if name and fits(name)]
