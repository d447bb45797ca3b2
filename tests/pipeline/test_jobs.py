"""The jobs, called in this process: what they leave in `results/` when things change or go wrong."""

import errno
import json
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

from resurvey.hashing import checksum
from resurvey.ingest import validate
from resurvey.pipeline import reports
from resurvey.pipeline.failure import DISK_FULL, left_failures
from resurvey.pipeline.freshness import staleness
from resurvey.pipeline.programme import Programme
from resurvey.pipeline.session import prepare
from support import edit_settings, read_csv
from tiny import call, deliver, make_programme, mean_depths, results_of, run_job, run_jobs, write


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = make_programme(tmp_path_factory.mktemp("first"))
    assert run_jobs(folder) == 0
    return folder


@pytest.fixture
def folder(first_run, tmp_path):
    return Path(shutil.copytree(first_run, tmp_path / "ponds"))


def stale(folder):
    return staleness(Programme.open(folder))


def failure(folder):
    (only,) = left_failures(Programme.open(folder).work)
    return only.message


def test_the_record_names_what_went_in_and_came_out(folder, first_run):
    text = (folder / "results/provenance.json").read_text(encoding="utf-8")
    record = json.loads(text)
    assert record["format"] == 1
    assert record["settings"] == {"file": "config/config.yaml", "sha256": checksum(folder / "config/config.yaml")}
    assert record["inputs"] == {it.relative_to(folder).as_posix(): checksum(it) for it in folder.glob("data/**/*.csv")}
    assert {*record["outputs"], "provenance.json"} == set(results_of(folder))
    assert first_run.name not in text
    assert stale(folder).tables is None


def test_a_new_file_is_the_only_one_validated_and_a_removed_one_goes(folder, capsys):
    deliver(folder, 2023, (3, 4, 5, 7, 8, 9))
    (folder / "data/measurements/2021.csv").unlink()
    assert stale(folder).tables == "data/measurements/2021.csv has gone"

    assert run_jobs(folder) == 0
    assert capsys.readouterr().out == "Validating data/measurements/2023.csv\n"
    assert mean_depths(folder / "results") == {2022: 5, 2023: 6}
    kept = {kind: sorted(keys) for kind, keys in prepare(Programme.open(folder))[0].keys().items() if kind != "report"}
    assert {kind: sorted(path.name for path in (folder / "results/.work" / kind).iterdir()) for kind in kept} == kept


def test_an_error_changes_only_the_findings_and_undoing_it_restores_them(folder):
    before = results_of(folder)
    deliver(folder, 2021, (1, 2, 3, 4, 5, 142))
    assert run_jobs(folder) == 1
    assert {name for name, content in results_of(folder).items() if content != before[name]} == {
        "findings.csv",
        "findings.html",
    }
    deliver(folder, 2021)
    assert run_jobs(folder) == 0
    assert results_of(folder) == before


def test_an_error_of_the_estimates_is_a_finding(folder):
    write(folder, "data/strata.csv", "stratum,size\nwet,50\ndry,10\n")
    write(folder, "data/sites.csv", "site,stratum\nP1,wet\nP2,wet\nP3,wet\nP4,wet\nP5,wet\nP6,dry\n")
    edit_settings(folder, lambda content: content["estimation"].update(single_site="fail"))
    before = results_of(folder)["estimates/status.csv"]
    assert run_jobs(folder) == 1
    findings = read_csv(folder / "results/findings.csv")
    assert findings.loc[findings["severity"] == "error", "message"].str.contains("dry").any()
    assert results_of(folder)["estimates/status.csv"] == before


def test_results_that_were_edited_or_deleted_are_restored(folder):
    before = results_of(folder)
    write(folder, "results/ledger.csv", "mine")
    (folder / "results/estimates/status.csv").unlink()
    assert stale(folder).tables == "results/estimates/status.csv is missing or cannot be read"
    assert run_jobs(folder) == 0
    assert results_of(folder) == before


def test_a_file_edited_while_it_is_read_is_not_stored_under_its_old_key(folder, monkeypatch):
    deliver(folder, 2023, (3, 4, 5, 7, 8, 9))
    read = validate.validate_delivery
    with monkeypatch.context() as patch:
        patch.setattr(validate, "validate_delivery", lambda *given: (deliver(folder, 2023), read(*given)))
        assert run_jobs(folder) == 2
    assert "changed during the run" in failure(folder)

    deliver(folder, 2023, (3, 4, 5, 7, 8, 9))
    assert run_jobs(folder) == 0
    assert mean_depths(folder / "results")[2023] == 6


def test_settings_edited_between_jobs_are_not_stored_under_the_old_key(folder):
    edit_settings(folder, lambda content: content["estimation"].update(confidence=0.9))
    programme = Programme.open(folder)
    (key,) = prepare(programme)[0].estimate
    edit_settings(folder, lambda content: content["estimation"].update(confidence=0.8))
    assert run_job(folder, "estimate", key) == 2
    assert not programme.work.path("estimate", key).exists()


def test_a_file_that_is_open_in_excel_stops_everything_before_anything_moves(folder, monkeypatch):
    def as_on_windows(source, target, replace=Path.replace):
        if target == folder / "results/ledger.csv":
            raise PermissionError(errno.EACCES, "The file is being used by another process")
        return replace(source, target)

    before = results_of(folder)
    deliver(folder, 2023)
    monkeypatch.setattr(Path, "replace", as_on_windows)
    assert run_jobs(folder) == 2
    assert "results/ledger.csv open" in failure(folder)
    assert results_of(folder) == before


@pytest.mark.parametrize("step", ["store", "tables", "install"])
def test_a_job_that_cannot_write_leaves_the_results_whole(folder, step):
    pytest.importorskip("resource")
    before = results_of(folder)
    deliver(folder, 2023)
    assert run_jobs(folder, last={"store": "ingest", "tables": "estimate", "install": "tables"}[step]) == 0
    key = getattr(prepare(Programme.open(folder))[0], step)
    code = (
        "import resource, sys; from resurvey.cli.job import main; "
        "resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000)); sys.exit(main(sys.argv[1:]))"
    )
    done = call([sys.executable, "-B", "-c", code, step, key, "--log", "log"], folder)
    assert (done.returncode, done.stderr) == (3, DISK_FULL + "\n")
    assert results_of(folder) == before

    assert run_jobs(folder) == 0
    assert mean_depths(folder / "results") == {2021: 4, 2022: 5, 2023: 4}


def test_a_kill_among_the_last_renames_is_noticed_and_mended(folder, monkeypatch):
    def killed_at_the_ledger(source, target, replace=Path.replace):
        if source != target == folder / "results/ledger.csv":
            raise SystemExit
        return replace(source, target)

    before = results_of(folder)
    deliver(folder, 2023)
    with monkeypatch.context() as patch, pytest.raises(SystemExit):
        patch.setattr(Path, "replace", killed_at_the_ledger)
        run_jobs(folder)
    (folder / "data/measurements/2023.csv").unlink()
    assert "not as the run left it" in stale(folder).tables
    assert run_jobs(folder) == 0
    assert results_of(folder) == before


@pytest.mark.skipif(sys.platform == "win32", reason="Windows refuses to replace an open file")
def test_a_reader_of_the_database_keeps_what_it_opened(folder):
    code = (
        "import duckdb; database = duckdb.connect('results/programme.duckdb'); "
        "database.execute('CREATE TABLE notes AS SELECT 1'); print(flush=True); input(); "
        "print(database.execute('SELECT max(year) FROM status').fetchone()[0])"
    )
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "encoding": "utf-8"}
    with subprocess.Popen([sys.executable, "-c", code], cwd=folder, **pipes) as reader:
        reader.stdout.readline()
        deliver(folder, 2023)
        assert run_jobs(folder) == 0
        assert not (folder / "results/programme.duckdb.wal").exists()
        assert reader.communicate("\n")[0] == "2022\n"
    assert stale(folder).tables is None


def test_an_unexpected_fault_gives_one_line_and_the_log_gets_the_traceback(folder, monkeypatch, capsys):
    deliver(folder, 2023)
    monkeypatch.setattr(validate, "validate_delivery", lambda *given: 1 / 0)
    assert run_jobs(folder) == 3
    log, said = capsys.readouterr()
    assert "Traceback" in log and "Traceback" not in said
    assert failure(folder).endswith(str(folder / "results/logs/ingest.log"))


def test_reports_follow_the_settings_and_leave_other_folders_alone(folder, monkeypatch):
    monkeypatch.setattr(
        reports, "_render", lambda _, __, ___, ready, year: write(ready, f"reports/{year}/report.html", "x")
    )
    write(folder, "results/reports/design/report.html", "another command's")
    write(folder, "results/reports/2022/report.pdf", "no longer asked for")
    edit_settings(folder, lambda content: content.update(reports={"years": "all"}))
    assert run_jobs(folder, last="report") == 0
    assert reports.installed_reports(Programme.open(folder)) == ["reports/2021/report.html", "reports/2022/report.html"]

    edit_settings(folder, lambda content: content.update(reports={"years": "latest"}))
    assert run_jobs(folder, last="report") == 0
    assert sorted(path.name for path in (folder / "results/reports").iterdir()) == ["2022", "design"]
    assert stale(folder).reports is None

    write(folder, "results/reports/2022/report.html", "edited")
    assert stale(folder).reports == "results/reports/2022/report.html is not as the run left it"
