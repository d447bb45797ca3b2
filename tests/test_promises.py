"""What the docs and the public surface promise."""

import re
import runpy

import pytest
import yaml

from resurvey.settings import Settings
from support import ROOT

REFERENCE = runpy.run_path(str(ROOT / "scripts" / "make_reference.py"))
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_public_surface_is_pinned():
    pinned, now = set(REFERENCE["SURFACE"].read_text(encoding="utf-8").splitlines()), REFERENCE["public_surface"]()
    assert pinned - now == set(), "users may rely on these, so they must stay"
    assert now - pinned == set(), "if these are meant to last, pin them with `make reference`"


def test_the_reference_pages_are_current():
    for path, text in REFERENCE["pages"]().items():
        assert path.read_text(encoding="utf-8") == text, f"{path.name} is out of date: run `make reference`"


def anchors(page):
    headings = re.findall(r"^#+ (.*)", page.read_text(encoding="utf-8"), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_links_lead_somewhere(page):
    prose = re.sub(r"```.*?```|`[^`\n]*`", "", page.read_text(encoding="utf-8"), flags=re.DOTALL)
    for file, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose):
        target = page.parent / file if file else page
        assert target.exists(), file
        assert not anchor or anchor in anchors(target), f"{file}#{anchor}"


def test_the_indicators_in_the_how_to_are_valid():
    examples = re.findall(r"\| `(\w+: \{.*\})` \|", (ROOT / "docs" / "yearly-tasks.md").read_text(encoding="utf-8"))
    indicators = {name: value for example in examples for name, value in yaml.safe_load(example).items()}
    assert len(Settings.model_validate({"indicators": indicators | {"grass": {}}}).indicators) == 8
