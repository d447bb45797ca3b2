"""Spatial balance, and where the stated probabilities are not exact: `python benchmarks/draw_quality.py [DRAWS]`."""

import sys

import numpy as np
import pandas as pd

from resurvey.design.balance import imbalance
from resurvey.design.frame import Frame
from resurvey.design.grts import Grts
from resurvey.design.sample import Sampler
from resurvey.design.spacing import Occupied
from resurvey.design.stratum import Cursor, StratumSampler
from resurvey.settings.design import Design
from resurvey.settings.draw import Draw

NO_SITES = pd.DataFrame(columns=["site", "x", "y", "feature"])


def square(side: int, chance: np.ndarray | float = 1.0) -> Frame:
    x, y = np.indices((side, side)).reshape(2, -1)
    return Frame("points", pd.DataFrame({"x": x, "y": y, "stratum": "all", "chance": chance}))


def balance(draws: int, rng: np.random.Generator) -> None:
    places = square(70).xy
    design = Grts(*places.T, n=150)
    parts = {"all six panels": np.arange(150)}
    parts |= {f"panel {panel + 1}": np.arange(25) + 25 * panel for panel in range(6)}
    parts["panels 1 and 6"] = np.r_[0:25, 125:150]
    samples = [design.draw(rng) for _ in range(draws)]
    print(f"Voronoi imbalance on a square of 4,900 points, mean of {draws} draws")
    for name, part in parts.items():
        grts = np.mean([imbalance(places[sample[part]], places) for sample in samples])
        random = np.mean([imbalance(rng.choice(places, len(part), replace=False), places) for _ in samples])
        print(f"  {name:15} {len(part):4} sites   GRTS {grts:.3f}   random {random:.3f}")


def min_distance(draws: int) -> None:
    frame, n = square(40), 25
    edge = ((frame.xy < 2) | (frame.xy > 37)).any(axis=1)
    sampler = StratumSampler("all", frame, n, "grts", Draw(frame="-"), NO_SITES)
    print(f"\nmin_distance: 25 sites on a square of 1,600 points, where an even spacing is 8; {draws} draws")
    for distance in (2, 4, 6):
        cursors = [Cursor(key) for key in range(draws)]
        at_edge = [
            edge[sampler.sample(cursor, Occupied(distance))["feature"]].mean() / edge.mean() for cursor in cursors
        ]
        passed = np.mean([cursor.crowded for cursor in cursors])
        print(
            f"  distance {distance}: {passed:4.1f} passed over; real over stated chance at the edge {summary(at_edge)}"
        )


def kept_at_random(draws: int, rng: np.random.Generator) -> None:
    print(f"\nkeep_as: random: 10 of 30 sites come from an earlier draw of 100 points; {draws} draws")
    for name, chance in {"equal chances": 1.0, "chances of 1 to 4": np.linspace(1, 4, 100)}.items():
        frame = square(10, chance)
        earlier, sizes = Grts(*frame.xy.T, 10, frame.chance), []
        draw = Draw(frame="-", per_panel=30, keep="-", keep_as="random")
        for seed in range(draws):
            kept = frame.features.iloc[earlier.draw(rng)].assign(site=list("abcdefghij"), feature=lambda it: it.index)
            sizes.append(Sampler(frame, Design(selection="grts"), draw, kept).draw(seed).sites["weight"].sum() / 100)
        print(f"  {name}: estimated over true size {summary(sizes)}")


def reserve_of_likely_points(draws: int, rng: np.random.Generator) -> None:
    print(f"\nThe reserve: 20 sites and 20 in reserve from 400 points, ten of them large; {draws} draws")
    large = np.arange(400) % 41 == 0
    for probability in (0.25, 0.5, 0.75, 1):
        design = Grts(*square(20).xy.T, 20, np.where(large, probability, (20 - 10 * probability) / 390))
        shares = [large[design.draw(rng, 20)[20:]].sum() / (10 * probability) for _ in range(draws)]
        print(f"  probability {probability:4}: real over stated chance of being in the reserve {summary(shares)}")


def summary(values: list[float]) -> str:
    return f"{np.mean(values):.3f} ± {np.std(values) / np.sqrt(len(values)):.3f}"


def main(draws: int = 2000) -> None:
    rng = np.random.default_rng(1)
    balance(draws // 10, rng)
    min_distance(draws)
    kept_at_random(draws // 4, rng)
    reserve_of_likely_points(draws, rng)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
