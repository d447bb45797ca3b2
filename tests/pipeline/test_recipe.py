"""Which keys change with what, and so which jobs run again."""

import os
import sys

import pytest

from resurvey.pipeline import compose, keys
from resurvey.pipeline.compose import compose_recipe
from resurvey.pipeline.programme import Programme
from support import edit_settings
from tiny import call, deliver, make_programme, write

STEPS = ["parts", "store", "ledger", "estimate", "tables", "install", "report"]


def recipe(folder):
    return compose_recipe(Programme.open(folder))


def rerun_by(folder, change):
    before = recipe(folder).keys()
    change(folder)
    after = recipe(folder).keys()
    return [step for step in STEPS if before[step] != after[step]]


def setting(section, **values):
    return lambda folder: edit_settings(folder, lambda content: content.setdefault(section, {}).update(values))


def of_depth(**values):
    return lambda folder: edit_settings(folder, lambda content: content["indicators"]["depth"].update(values))


def older_correction(folder):
    deliver(folder, 2021, (1, 2, 3, 4, 5, 8))
    os.utime(folder / "data/measurements/2021.csv", (1e9, 1e9))


@pytest.mark.parametrize(
    ("change", "first"),
    [
        (older_correction, "parts"),
        (lambda folder: (folder / "data/measurements/2021.csv").unlink(), "parts"),
        (of_depth(range=[0, 50]), "parts"),
        (lambda folder: write(folder, "config/accepted_warnings.csv", "rule,reason\noutlier,seen\n"), "store"),
        (lambda folder: write(folder, "data/stray.csv", "site\n"), "store"),
        (setting("design", finite=True), "store"),
        (setting("programme", extent_unit="km2"), "ledger"),
        (setting("estimation", confidence=0.9), "estimate"),
        (of_depth(statistics=["total"]), "estimate"),
        (setting("programme", name="Pools"), "tables"),
        (of_depth(label="Water depth", better="higher"), "install"),
        (setting("reports", formats=["pdf"]), "install"),
        (lambda folder: write(folder, "reports/introduction.qmd", "Ours."), "report"),
        (lambda folder: write(folder, "releases/2021/datapackage.json", "{}"), "report"),
    ],
)
def test_a_change_reruns_from_the_first_step_that_reads_it(tmp_path, change, first):
    assert rerun_by(make_programme(tmp_path), change) == STEPS[STEPS.index(first) :]


def test_a_touch_reruns_nothing(tmp_path):
    def touch(folder):
        for path in folder.rglob("*.*"):
            os.utime(path, (4e9, 4e9))

    assert rerun_by(make_programme(tmp_path), touch) == []


def test_the_order_of_indicators_counts(tmp_path):
    def reverse(content):
        content["indicators"] = dict(reversed(content["indicators"].items()))

    assert "tables" in rerun_by(make_programme(tmp_path), lambda folder: edit_settings(folder, reverse))


@pytest.mark.parametrize(("selection", "first"), [("judgement", "store"), ("random", "report")])
def test_the_boundary_bears_on_the_tables_only_where_it_gives_the_weights(tmp_path, selection, first):
    setting("design", selection=selection, boundary="edge.geojson")(make_programme(tmp_path))
    assert rerun_by(tmp_path, lambda folder: write(folder, "edge.geojson", "{}")) == STEPS[STEPS.index(first) :]


@pytest.mark.parametrize(("file", "first"), [("estimate/new.py", "parts"), ("report/new.py", "report")])
def test_a_change_of_code_counts_without_a_change_of_version(tmp_path, monkeypatch, file, first):
    monkeypatch.setattr(keys, "_PACKAGE", tmp_path / "package")
    monkeypatch.setattr(keys, "code_key", keys.code_key.__wrapped__)
    changed = rerun_by(make_programme(tmp_path), lambda folder: write(folder / "package", file, "pass"))
    assert changed == STEPS[STEPS.index(first) :]


def test_the_recipe_does_not_depend_on_where_the_programme_is(tmp_path):
    assert recipe(make_programme(tmp_path / "here")) == recipe(make_programme(tmp_path / "there"))


def test_a_new_file_leaves_the_earlier_batches_alone(tmp_path, monkeypatch):
    monkeypatch.setattr(compose, "BATCH_BYTES", 150_000)
    before = recipe(make_programme(tmp_path))
    deliver(tmp_path, 2023)
    after = recipe(tmp_path)
    assert [len(files) for files in before.ingest.values()] == [2, 2]
    assert [files for key, files in after.ingest.items() if key not in before.ingest] == [
        ["data/measurements/2023.csv"]
    ]


def test_making_a_recipe_imports_no_pandas(tmp_path):
    code = "import sys; from resurvey.pipeline.snakefile import current_recipe as r; r(None, main_process=True); "
    done = call(
        [sys.executable, "-c", code + "print({'pandas', 'numpy'} & set(sys.modules))"], make_programme(tmp_path)
    )
    assert done.stdout == "set()\n", done.stderr
