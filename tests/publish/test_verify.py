import pytest

from publish.programmes import contents, copy_of, write_year
from resurvey.cli import main
from resurvey.publish.checksums import write_checksums
from support import edit_settings


@pytest.fixture
def folder(history, tmp_path):
    return copy_of(history.folder, tmp_path)


@pytest.fixture
def verify(folder, capsys):
    def call(*flags):
        status = main(["verify", str(folder), *flags])
        printed = capsys.readouterr()
        return status, printed.out + printed.err

    return call


def test_later_deliveries_corrections_and_settings_play_no_part(folder, verify):
    write_year(folder, 2026)
    (folder / "config" / "corrections.csv").write_text("file,key,column,old,new,reason\nx.csv,site=A,cover,1,2,typo\n")
    edit_settings(folder, lambda it: it.update(domains=[], estimation={"confidence": 0.8}))
    before = contents(folder)
    status, printed = verify()
    corrected, original = printed.split("Release original")
    assert status == 0
    assert "figures agree" in corrected
    assert "not recomputed" in original
    assert [line.strip() for line in original.splitlines()[3:]] == ["data/measurements/2024.csv has changed."]
    assert contents(folder) == before


def test_changed_missing_and_added_files_are_named(folder, verify):
    release = folder / "releases" / "original"
    (release / "ledger.csv").write_bytes((release / "ledger.csv").read_bytes().replace(b"\n", b"\r\n"))
    (release / "eml.xml").write_bytes(b"")
    (release / "tables.xlsx").unlink()
    (release / "estimates" / ".extra.csv").touch()
    (release / "Thumbs.db").touch()
    status, printed = verify("--name", "original")
    assert status == 1
    assert [line.strip() for line in printed.splitlines()[2:]] == [
        "eml.xml has changed.",
        "estimates/.extra.csv has been added.",
        "ledger.csv has changed, in its line endings only.",
        "tables.xlsx is missing.",
    ]


def test_an_edit_under_new_checksums_is_found(folder, verify):
    for name in ("original", "corrigé"):
        path = folder / "releases" / name / "estimates" / "status.csv"
        path.write_bytes(path.read_bytes().replace(b"2023,cover,all,all,mean,,", b"2023,cover,all,all,mean,,1"))
        write_checksums(path.parents[1])
    status, printed = verify()
    assert status == 1
    assert "The first is for 2023, cover, all, all, mean." in printed
    assert "SHA256SUMS is not the one that release corrigé was compared with." in printed


def test_a_lost_input_a_lost_list_and_a_wrong_name(folder, verify):
    (folder / "data" / "sites.csv").unlink()
    (folder / "releases" / "original" / "SHA256SUMS").unlink()
    status, printed = verify()
    assert status == 1
    assert "data/sites.csv is missing." in printed
    assert "SHA256SUMS is missing or damaged." in printed
    assert verify("--name", "2031") == (2, 'There is no release "2031". The releases are: corrigé, original.\n')
