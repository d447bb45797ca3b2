import runpy

from support import ROOT


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def test_the_generator_gives_the_committed_example(tmp_path):
    runpy.run_path(str(ROOT / "scripts" / "make_example.py"))["make_example"](tmp_path)
    assert contents(tmp_path / "data") == contents(ROOT / "data")
