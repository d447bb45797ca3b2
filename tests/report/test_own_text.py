from dataclasses import replace

import pandas as pd
import pytest
from matplotlib.image import imsave

from report.programmes import FORMULA, text_of
from resurvey.errors import SettingsError
from resurvey.report.document import Document
from resurvey.report.own_text import OwnText, quote
from resurvey.settings.reports import Reports


def cover(small, year):
    return pd.read_csv(small.folder / f"data/measurements/{year}.csv")["cover"]


def test_quoted_figures_match_the_data(small):
    results, now, then = small.results(), cover(small, 2023), cover(small, 2021)
    assert quote(results, "status cover").startswith(f"{now.mean():.0f}% (95% interval ")
    assert quote(results, "status cover year=2021 show=estimate") == f"{then.mean():.0f}%"
    assert quote(results, f"status cover level='{FORMULA}' show=estimate") == f"{now[1::2].mean():.0f}%"
    assert quote(results, "status state category=_high show=estimate") == f"{(now > 40).mean():.0%}"
    assert quote(results, "trend cover show=estimate").startswith(f"+{(now - then).mean() / 2:.1f}")
    assert [quote(results, it) for it in ("extent show=estimate", "status cover show=n", "year")] == [
        "600 ha",
        "12",
        "2023",
    ]


def test_a_quoted_figure_carries_its_cautions(small):
    assert "this year has no evaluations" in quote(small.results(), "extent")


@pytest.mark.parametrize("call", ["change cover", "status cover year=2023", "trend cover", "impact cover"])
def test_an_early_report_quotes_nothing_later(small, call):
    assert quote(small.results(2021), call) == "[no figure in 2021]"


def own_text(small, folder, files, year=2023, place="introduction"):
    for name, text in files.items():
        (folder / "reports" / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / "reports" / name).write_text(text, encoding="utf-8-sig", newline="\r\n")
    with Document(small.settings, ["html"]) as document:
        return OwnText(replace(small.results(year), folder=folder), document).at(place, under=1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("<!-- a\n{{< b >}} -->\n{{< status covr >}}", 'introduction.qmd, line 3: "covr" is not an .* mean "cover"'),
        ("{{< env HOME >}}", '"env" is not a table'),
        ("{{< status cover level=marsh >}}", 'no such figure with level "marsh"'),
        ("{{< status cover year=1999 >}}", 'no such figure with year "1999"'),
        ("{{< status cover domain=habitat >}}", "names 2 figures. Add level="),
        ("{{< status cover colour=red >}}", 'no key "colour"'),
        ("{{< status cover show=all >}}", 'show is "all"'),
        ("{{< status 'cover >}}", "line 1: No closing quotation"),
        ("![A bird](bird.png)", "bird.png, which is not a file under reports/"),
        ("---\ntitle: Mine\n---\n", "front matter"),
    ],
)
def test_a_fault_in_the_text_is_named(small, tmp_path, text, message):
    with pytest.raises(SettingsError, match=message):
        own_text(small, tmp_path, {"introduction.qmd": text})


def test_a_misspelt_file_is_not_ignored(small, tmp_path):
    with pytest.raises(SettingsError, match='Did you mean "introduction"'):
        own_text(small, tmp_path, {"introducton.qmd": "Hello"})


def test_a_years_own_text_wins(small, tmp_path):
    files = {"introduction.qmd": "Always", "2022/introduction.qmd": "Just once"}
    assert "Just once" in own_text(small, tmp_path, files, year=2022)
    assert "Always" in own_text(small, tmp_path, files, year=2023)


def test_text_picture_logo_and_colours_reach_the_report(small, tmp_path):
    (tmp_path / "reports/indicators").mkdir(parents=True)
    imsave(tmp_path / "reports/our logo.png", [[0, 1], [1, 0]])
    text = "# Our view\n\nSee @fig-ours, from {{< year >}}.\n\n![The meadow](<../our logo.png>){#fig-ours}\n"
    (tmp_path / "reports/indicators/cover.qmd").write_text(text, encoding="utf-8")
    reports = Reports(logo="our logo.png", colours={"main": "#5a2d0c"})
    ours = replace(small, folder=tmp_path, settings=small.settings.model_copy(update={"reports": reports}))
    page, _ = ours.report(tmp_path, year=2021, formats=["html", "pdf"], maps=False)
    assert "Our view See Figure 1, from 2021. Figure 1. The meadow" in text_of(page)
    for expected in ('<h4 id="our-view">', "--main: #5a2d0c", 'class="logo" src="data:image/png'):
        assert expected in page.read_text(encoding="utf-8")
