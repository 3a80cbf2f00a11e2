"""A manifest as people type and save it."""

import pytest

from emg_evaluation.study.manifest import read_manifest
from emg_recordings.options import ReadingOptions
from emg_runtime.errors import IntendonError

ROWS = "µ.csv,Zoë,1,calibration,0,12.5,left; tired\nb.csv,zoe\u0308,1.0,Test,12.5,18,left; tired\n"


def read(tmp_path, text, encoding="utf-8"):
    (tmp_path / "manifest.csv").write_text(text, encoding=encoding)
    return read_manifest(tmp_path / "manifest.csv", ReadingOptions())


@pytest.mark.parametrize(
    "times", ["start_s,stop_s", "Start S,Stop S", "Start (s),End [sec]", "StartTime,endTime", "t_start,to_s"]
)
@pytest.mark.parametrize(("title", "encoding"), [("", "utf-8-sig"), ("My study\n\n", "utf-16")])
def test_the_times_are_found_under_any_spelling_and_a_person_has_one(tmp_path, times, title, encoding):
    entries = read(tmp_path, f"{title}Path,PERSON,session,role,{times},start_pose\n{ROWS}", encoding)

    assert [(each.part.path.name, each.part.span.start_s, each.part.span.stop_s) for each in entries] == [
        ("µ.csv", 0, 12.5),
        ("b.csv", 12.5, 18),
    ]
    assert {(each.person, each.session) for each in entries} == {("Zoë", "1")}
    assert entries[0].conditions == {"start_pose": "left; tired"}


@pytest.mark.parametrize("times", ["start_ms,stop_ms", "Start sample,Stop sample"])
def test_times_in_another_unit_are_refused_by_name(tmp_path, times):
    with pytest.raises(IntendonError, match=f"{times.partition(',')[0]}.*give seconds"):
        read(tmp_path, f"path,person,session,role,{times},arm\n{ROWS}")


@pytest.mark.parametrize("times", ["1,200;1,800", "12,5;1.800\na.csv;p;1;test;12,5;1.900"])
def test_a_mark_that_may_part_thousands_is_refused(tmp_path, times):
    with pytest.raises(IntendonError, match="thousands"):
        read(tmp_path, f"path;person;session;role;start_s;stop_s\na.csv;p;1;test;{times}\n")


def test_a_total_below_the_rows_is_no_recording(tmp_path):
    text = f"path,person,session,role,start_s,stop_s,arm\n{ROWS}"
    assert read(tmp_path, f"{text}Total,,2,,12.5,30.5,\n") == read(tmp_path, text)
