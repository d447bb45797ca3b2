"""Simulated programmes, many side by side: each draw gets strata of its own, and the real ledger keeps them all."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np
import pandas as pd

from resurvey.arrays import Codes, Mask
from resurvey.assess.populations import Population
from resurvey.dataframes import conform
from resurvey.design.grts import Grts
from resurvey.design.panels import assign_panels
from resurvey.errors import SettingsError
from resurvey.estimate.survey import Survey
from resurvey.ledger.build import build_ledger
from resurvey.settings import Settings
from resurvey.settings.assess import rotations_of
from resurvey.settings.design import Design

FIRST_YEAR = 2001


@dataclass(frozen=True)
class Protocol:
    """How a programme samples."""

    selection: str
    plan: str
    sites: tuple[int, ...]
    """A year, in each stratum."""
    refused: float = 0.0
    """The chance that a target site is lost for good, and replaced."""
    missed: float = 0.0
    """The chance that a site is not reached in a year."""

    def design(self, years: int) -> Design:
        panels = [f"panel {number}" for number in range(len(rotations_of(self.plan, years)))]
        given = {"selection": self.selection, "revisit": self.plan, "panels": panels, "first_year": FIRST_YEAR}
        return Design.model_validate(given)

    def due(self, years: int) -> Mask:
        """Panels × years."""
        return np.array([[one.is_due(year) for year in range(years)] for one in rotations_of(self.plan, years)])

    def panel_sizes(self, years: int) -> list[Codes]:
        """For each stratum: panels as equal as can be, with the odd sites in those that are due every year."""
        due = self.due(years)
        at_once, annual = due.sum(axis=0).max(), due.all(axis=1)
        return [np.maximum(n // at_once + annual * (np.cumsum(annual) <= n % at_once), 1) for n in self.sites]


class Fieldwork:
    """Draws samples from a population, and sends crews to them for some years."""

    def __init__(self, population: Population, protocol: Protocol, years: int) -> None:
        self.population, self.protocol = population, protocol
        self.design, self._due = protocol.design(years), protocol.due(years)
        self._panels = [assign_panels(sizes) for sizes in protocol.panel_sizes(years)]
        self._members = [np.flatnonzero(population.stratum == code) for code in range(len(protocol.sites))]
        self._reserves = [self._reserve(*stratum) for stratum in zip(self._members, self._panels, strict=True)]
        self._grts = [
            Grts(population.x[members], population.y[members], len(panels))
            for members, panels in zip(self._members, self._panels, strict=True)
            if protocol.selection == "grts"
        ]

    def _reserve(self, members: Codes, panels: Codes) -> int:
        """Enough to fill every vacancy in all but about one draw in a thousand."""
        live = max(self.population.target[members].mean() * (1 - self.protocol.refused), 0.1)
        lost = self._due[panels].any(axis=1).sum() * (1 - live)
        reserve = int(np.ceil((lost + 4 * np.sqrt(lost)) / live))
        if len(panels) + reserve > len(members) // 2:
            raise SettingsError(
                f"The plan {self.protocol.plan} needs {len(panels) + reserve:,} sites from a stratum of "
                f'"{self.population.name}", which is over half of its {len(members):,} units. '
                "Ask for fewer in assess.sites.sizes, or for other assess.sites.plans."
            )
        return reserve

    def tables(self, generators: Sequence[np.random.Generator]) -> dict[str, pd.DataFrame]:
        """`sites` (with their `draw` and `unit`), `strata` and `evaluations`, for one draw from each generator."""
        count, population = len(self._members), self.population
        drawn = [self._stratum(code, rng) for rng in generators for code in range(count)]
        unit, panel, outcome = (np.concatenate(parts) for parts in zip(*drawn, strict=True))
        block = np.repeat(np.arange(len(drawn)), [len(units) for units, _, _ in drawn])
        names, strata = np.arange(len(unit)).astype(str), np.arange(len(drawn)).astype(str)
        sites = {
            "site": names,
            "stratum": strata[block],
            "panel": np.array([*self.design.panels, self.design.oversample[0]])[panel],
            "order": np.arange(len(unit)) + 1,
            "x": population.x[unit] if population.mapped else np.nan,
            "y": population.y[unit] if population.mapped else np.nan,
            "draw": block // count,
            "unit": unit,
        }
        sizes = np.tile(np.bincount(population.stratum, population.area), len(generators))
        site, year = np.nonzero(outcome != "")
        return {
            "sites": pd.DataFrame(sites),
            "strata": pd.DataFrame({"stratum": strata, "size": sizes}),
            "evaluations": pd.DataFrame(
                {"site": names[site], "year": FIRST_YEAR + year, "outcome": outcome[site, year]}
            ),
        }

    def _stratum(self, code: int, rng: np.random.Generator) -> tuple[Codes, Codes, np.ndarray]:
        """In draw order: each site's unit, its panel as drawn (-1 in the reserve), and its outcome in each year."""
        panels, reserve, members = self._panels[code], self._reserves[code], self._members[code]
        n = len(panels)
        if self._grts:
            unit = members[self._grts[code].draw(rng, reserve)]
        else:
            unit = rng.choice(members, n + reserve, replace=False)
        target = self.population.target[unit]
        live = target & (rng.random(len(unit)) >= self.protocol.refused)

        # A site is found to be lost when its panel is first due. Reserve sites are then tried until one is live.
        vacant = panels[~live[:n] & self._due[panels].any(axis=1)]
        vacant = vacant[np.argsort(self._due[vacant].argmax(axis=1), kind="stable")]
        filled_before: Codes = np.cumsum(live[n:]) - live[n:]
        opened = filled_before[filled_before < len(vacant)]
        due = self._due[np.r_[panels, vacant[opened]]]
        target, live = target[: len(due), None], live[: len(due), None]

        visited = np.where(rng.random(due.shape) < self.protocol.missed, "missed", "sampled")
        outcome = np.where(live, visited, np.where(target, "refused", "non_target"))
        recorded = due & (live | (np.cumsum(due, axis=1) == 1))
        return unit[: len(due)], np.r_[panels, np.full(len(opened), -1)], np.where(recorded, outcome, "")


def survey_of(settings: Settings, sites: pd.DataFrame, strata: pd.DataFrame, evaluations: pd.DataFrame) -> Survey:
    """By way of the ledger, as in a run. Every sampled site was measured."""
    sites, strata = conform(sites, "sites"), conform(strata, "strata")
    visits = evaluations.loc[evaluations["outcome"] == "sampled", ["site", "year"]].assign(visit=1)
    ledger = build_ledger(sites, settings.design, strata=strata, evaluations=evaluations, visits=visits)
    return Survey(settings, ledger.table, sites, strata, conform(None, "attributes"))
