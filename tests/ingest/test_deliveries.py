"""Finding the files, and the corrections and accepted warnings kept beside them."""

import subprocess
import sys

import pytest

from loading import SITES, load, write_programme
from resurvey.findings import combine, finding
from resurvey.ingest.accepted import without_accepted
from resurvey.ingest.deliveries import ACCEPTED, CORRECTIONS, find_deliveries, side_files

FILES = {"sites.csv": SITES, "measurements/2020.csv": "site,year,cover\n", "measurements/2021.csv": "site,year\n"}
HEADER = "file,key,column,old,new,reason\n"


def side(folder, name, text):
    (folder / "config").mkdir(exist_ok=True)
    (folder / name).write_text(text, encoding="utf-8")


def test_a_key_changes_with_just_what_bears_on_the_file(tmp_path):
    def keys(files=None, **settings):
        return {
            it.file[5:]: it.key for it in find_deliveries(tmp_path, write_programme(tmp_path, files or {}, **settings))
        }

    def changed(*arguments, **settings):
        return [file for file, key in keys(*arguments, **settings).items() if key != before[file]]

    before = keys(FILES)
    assert changed(indicators={"cover": {"label": "Cover"}}, estimation={"confidence": 0.9}) == []
    assert changed(indicators={"cover": {"range": [0, 1]}}) == ["measurements/2020.csv", "measurements/2021.csv"]
    assert changed(decimal="comma") == list(FILES)
    side(tmp_path, CORRECTIONS, HEADER + "data/measurements/2020.csv,site=A,cover,1,2,slip\n")
    assert changed({"sites.csv": SITES + "D\n"}) == ["sites.csv", "measurements/2020.csv"]


def test_finding_deliveries_imports_no_pandas():
    code = "import sys, resurvey.ingest.deliveries; sys.exit('pandas' in sys.modules)"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_corrections_mend_cells_and_leave_the_delivery_alone(tmp_path):
    text = "Site,year,cover\nA,2021,142\nA,2020,142\nBB,2021,\n"
    lines = [
        "data/measurements.csv,site=A; year=2021,cover,142,14.2,decimal point lost",
        "data\\measurements.csv,site=BB,site,BB,B,mistyped",
        "data/measurements.csv,site=B,cover,,3,from the field sheet",
    ]
    side(tmp_path, CORRECTIONS, HEADER + "\n".join(lines))
    assert load(tmp_path, text).values("cover", "site", "value") == [("A", 14.2), ("A", 142), ("B", 3)]
    assert (tmp_path / "data" / "measurements.csv").read_text(encoding="utf-8") == text


def test_a_correction_that_no_longer_matches_is_an_error(tmp_path):
    lines = [
        "data/measurements.csv,site=A,cover,142,14.2,mended since",
        "data/measurements.csv,site=Z,cover,1,2,row gone",
        "data/measurements.csv,site=A,height,1,2,column gone",
        "data/gone.csv,site=A,cover,1,2,file gone",
        "data/measurements.csv,A,cover,14.2,2,no column in the key",
        "data/measurements.csv,site=A,cover,14.2,2,",
    ]
    side(tmp_path, CORRECTIONS, HEADER + "\n".join(lines))
    loaded = load(tmp_path, "site,year,cover\nA,2021,14.2\n")
    stale = [("stale_correction", row) for row in range(2, 6)]
    assert loaded.errors == [*stale, ("bad_correction", 6), ("missing_value", 7)]
    assert set(loaded.findings["file"]) == {CORRECTIONS}


@pytest.mark.parametrize(
    ("line", "left"),
    [
        ("outlier,data/m.csv,5,,97,checked", [7, 6]),
        ("outlier,data/m.csv,5,,79,the value has changed since", [7, 5, 6]),
        ("outlier,,,,,all checked", [7]),
        ("outlier,,,,,", [2, 7, 5, 6]),
    ],
)
def test_an_accepted_warning_stays_quiet_but_needs_a_reason(tmp_path, line, left):
    side(tmp_path, ACCEPTED, f"rule,file,row,column,value,reason\n{line}\n")
    found = combine(
        finding(severity, "outlier", "Odd.", file="data/m.csv", row=row, column="cover", value="97")
        for severity, row in (("warning", 5), ("warning", 6), ("error", 7))
    )
    assert without_accepted(found, tmp_path)["row"].tolist() == left
    assert without_accepted(combine([]), tmp_path)["row"].tolist() == [row for row in left if row == 2]
    assert side_files(tmp_path) == [ACCEPTED]
