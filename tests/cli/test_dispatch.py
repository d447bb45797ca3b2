import subprocess
import sys

import pandas as pd
import pytest

from resurvey.cli import main
from resurvey.cli.grouped import show_findings
from resurvey.cli.terminal import say
from resurvey.findings import finding, findings_at
from tiny import call, make_programme, write


def test_help_imports_none_of_the_heavy_libraries(tmp_path):
    heavy = {"numpy", "pandas", "duckdb", "snakemake", "pydantic", "matplotlib", "rich"}
    code = f"import sys; from resurvey.cli import main; main(['--help']); print({heavy} & set(sys.modules))"
    done = call([sys.executable, "-c", code], tmp_path)
    assert "init" in done.stdout and done.stdout.endswith("set()\n")


@pytest.mark.parametrize(
    ("argv", "words"),
    [
        ([], "COMMAND"),
        (["run", "--cores", "0"], "not a number of cores"),
        (["check", "--", "-n"], "nothing after --"),
        (["run", "absent"], "not a folder"),
        (["check", "--config", "config/wrong.yaml"], 'line 1: indicatros is not a setting. Did you mean "indicators"?'),
    ],
)
def test_a_wrong_call_exits_2_and_writes_nothing(tmp_path, monkeypatch, capsys, argv, words):
    write(make_programme(tmp_path), "config/wrong.yaml", "indicatros: {}")
    monkeypatch.chdir(tmp_path)
    assert main(argv) == 2
    assert words in capsys.readouterr().err
    assert sorted(path.name for path in tmp_path.iterdir()) == ["config", "data"]


def test_a_results_folder_that_cannot_be_made_is_named(tmp_path, capsys):
    write(make_programme(tmp_path), "results", "a file")
    assert main(["run", str(tmp_path)]) == 3
    assert str(tmp_path / "results") in capsys.readouterr().err


@pytest.mark.skipif(sys.platform == "win32", reason="Windows gives another error for a closed pipe")
def test_output_that_nobody_reads_does_not_stop_the_work():
    code = "import sys; from resurvey.cli.terminal import say; input(); say('a'); say('b'); sys.stderr.write('done')"
    pipes = dict.fromkeys(["stdin", "stdout", "stderr"], subprocess.PIPE)
    with subprocess.Popen([sys.executable, "-c", code], **pipes) as process:
        process.stdout.close()
        process.stdin.write(b"\n")
        process.stdin.close()
        assert (process.stderr.read(), process.wait()) == (b"done", 0)


def test_ten_thousand_alike_take_three_lines(capsys):
    rows = pd.DataFrame({"file": "data/a.csv", "row": range(2, 10_002)})
    show_findings(findings_at(rows, "error", "out_of_range", "Too high.", column="Cover"))
    assert capsys.readouterr().out.splitlines() == [
        "error: out_of_range, 10,000 times",
        '  data/a.csv, row 2, column "Cover": Too high.',
        "  and 9,999 more, at rows 3, 4, 5, 6, 7, 8, ...",
    ]


def test_a_value_cannot_start_a_line_or_drive_the_terminal(capsys):
    show_findings(finding("error", "rule", "a\n::error::b \x1b[2J"))
    assert capsys.readouterr().out == "error: rule\n  a ::error::b \\x1b[2J\n"


def test_a_terminal_does_not_read_text_as_markup(capsys, monkeypatch):
    monkeypatch.setattr(sys.stdout, "isatty", lambda: True)
    say("[bold]x[/red] :smile:")
    assert capsys.readouterr().out == "[bold]x[/red] :smile:\n"
