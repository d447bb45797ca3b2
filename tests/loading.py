"""Small programmes, taken from files to the input tables in this process."""

import tempfile
from dataclasses import dataclass
from pathlib import Path

import pandas as pd
import yaml

from resurvey.ingest.deliveries import find_deliveries
from resurvey.ingest.validate import validate_delivery
from resurvey.settings.load import load_settings
from resurvey.store.build import build_inputs
from resurvey.store.database import read_table

SITES = "site\nA\nB\nC\n"


@dataclass
class Loaded:
    findings: pd.DataFrame
    database: Path

    def table(self, name):
        assert self.errors == [], self.findings["message"].tolist()
        return read_table(self.database, name)

    def rows(self, name, *columns):
        return _tuples(self.table(name)[list(columns)])

    def values(self, indicator="cover", *columns):
        """The values of one indicator, or tuples of its `columns`."""
        table = self.table("measurements")
        rows = _tuples(table.loc[table["indicator"] == indicator, list(columns or ["value"])])
        return rows if columns else [value for (value,) in rows]

    @property
    def errors(self):
        return self._places("error")

    @property
    def warnings(self):
        return self._places("warning")

    def message(self, rule):
        return self.findings.loc[self.findings["rule"] == rule, "message"].iloc[0]

    def _places(self, severity):
        return _tuples(self.findings.loc[self.findings["severity"] == severity, ["rule", "row"]])


def _tuples(frame):
    return [tuple(None if pd.isna(cell) else cell for cell in row) for row in frame.itertuples(index=False)]


def write_programme(folder, files, **settings):
    """`files` are text or bytes by their path under data/. There is an indicator `cover` unless others are given."""
    for name, content in files.items():
        if content is not None:
            path = folder / "data" / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(content if isinstance(content, bytes) else content.encode("utf-8"))
    (folder / "config").mkdir(parents=True, exist_ok=True)
    text = yaml.safe_dump({"indicators": {"cover": {}}, **settings}, sort_keys=False, allow_unicode=True)
    (folder / "config" / "config.yaml").write_text(text, encoding="utf-8")
    return load_settings(folder / "config" / "config.yaml")


def load_folder(folder, scratch, config="config.yaml"):
    settings = load_settings(folder / "config" / config)
    work = Path(tempfile.mkdtemp(dir=scratch))
    parts = []
    for number, delivery in enumerate(find_deliveries(folder, settings)):
        parts.append(work / str(number))
        parts[-1].mkdir()
        validate_delivery(folder, settings, delivery, parts[-1])
    return Loaded(build_inputs(folder, settings, parts, work / "inputs.duckdb"), work / "inputs.duckdb")


def load(folder, measurements=None, *, sites=SITES, files=None, **settings):
    write_programme(folder, {"sites.csv": sites, "measurements.csv": measurements, **(files or {})}, **settings)
    return load_folder(folder, folder)


def entries(*measurements, **others):
    """`inputs` for data/sites.csv, and an entry for data/measurements.csv with each set of options."""
    own = [{"files": "data/measurements.csv", "tables": "measurements", **options} for options in measurements]
    return [{"files": "data/sites.csv", "tables": "sites", **others}, *own]
