from pathlib import Path

import intendon_benchmarks
from intendon_benchmarks.harness import Options


def test_a_benchmark_sees_a_decoy_only_when_asked_for_all_files(tmp_path):
    (folder := tmp_path / "chatemg" / "data").mkdir(parents=True)
    for name in ("p7_131.csv", "p7_132.csv"):
        (folder / name).write_text(name)

    def seen(**options):
        files = Options(tmp_path, **options).data_set("chatemg").glob("data/*")
        return sorted(file.read_text() for file in files)

    assert seen() == ["p7_131.csv"]
    assert seen(all_files=True) == ["p7_131.csv", "p7_132.csv"]


def test_no_benchmark_goes_round_the_named_files():
    for file in Path(intendon_benchmarks.__file__).parent.rglob("*.py"):
        text = file.read_text()
        assert "options.data.glob" not in text and "options.data /" not in text, f"use data_set() in {file}"
