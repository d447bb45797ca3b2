"""The findings of Washington's eelgrass transect study, on site models of our own: `python benchmarks/eelgrass.py`.

It prints the figures behind each finding, and exits with 1 if any finding is not reproduced.
"""

import sys
import time
from collections.abc import Iterator

import pandas as pd

from resurvey.assess.site_models import made_up
from resurvey.assess.within import SiteStudy, scenarios

DRAWS, TRANSECTS, LOSS = 5000, 10, 0.15
ESTIMATORS = ("srs", "wolter_v8", "auto")
PLACEMENTS = ("random", "stratified", "systematic")


def simulate(draws: int) -> pd.DataFrame:
    """An even bed, one that thins out to nothing, and the even bed with waves at the transects' spacing."""
    even, flat = made_up("even", 0), made_up("flat", 0)
    models = {"even": even, "flat": flat, "periodic": even.with_period(TRANSECTS, 0.25)}
    cases = list(scenarios([LOSS], ["even"]))
    return pd.concat(
        SiteStudy(model, placement, TRANSECTS, draws, seed=0, drift=0.002).table(ESTIMATORS, cases).assign(model=name)
        for name, model in models.items()
        for placement in PLACEMENTS
    )


def findings(table: pd.DataFrame) -> Iterator[tuple[str, bool]]:
    def rows(figure: str, loss: float | None = None) -> pd.DataFrame:
        found = table[table["figure"].eq(figure) & (table["loss"].isna() | table["loss"].eq(loss))]
        return found.fillna({"revisit": ""}).set_index(["model", "placement", "estimator", "revisit"]).sort_index()

    mean, still, loss = rows("mean").droplevel("revisit"), rows("change", 0), rows("change", LOSS)

    # The mean is a ratio of two sums, so it has a bias of the order of 1/n.
    bias = (mean["bias"] / mean["truth"]).abs()
    noise = 3 * mean["bias_mc"] / mean["truth"]
    yield f"All three selections are unbiased: the largest bias is {bias.max():.1%}.", (bias < 0.005 + noise).all()

    error = mean["true_error"]["flat"].xs("srs", level="estimator")
    shares = error[["stratified", "systematic"]] / error["random"]
    words = (
        f"the true error is {shares.iloc[0]:.0%} of the random one in segments, and {shares.iloc[1]:.0%} if systematic"
    )
    yield f"Spread transects are more precise: on the gradient {words}.", (shares < 0.5).all()

    errors = loss["true_error"].xs("srs", level="estimator").unstack("revisit")
    shares = errors["repeated"] / errors["new"]
    words = f"{shares.min():.0%} to {shares.max():.0%}"
    yield f"Repeats beat new draws: their error of a change is {words} as large.", (shares < 1).all()

    usual, spread = loss.loc["flat", "stratified", "srs", "new"], mean.loc["flat", "stratified", "srs"]
    excess = spread["estimated_error"] / spread["true_error"] - 1
    words = f"{usual['power']:.0%} of a possible {usual['possible_power']:.0%}, with an error {excess:.0%} too large"
    yield f"The usual variance loses its power on a gradient: {words}.", usual["power"] < usual["possible_power"] / 10

    coverage = mean["coverage"].xs(("stratified", "wolter_v8"), level=("placement", "estimator"))
    alarms = still.loc["even", "stratified", "wolter_v8", "new"]["false_alarms"]
    words = f"{coverage['even']:.0%} on the even bed, with {alarms:.0%} false alarms"
    words += f" (but {coverage['flat']:.0%} on the gradient)"
    yield f"v8 under-covers: {words}.", coverage["even"] < 0.93

    coverage = mean["coverage"]["periodic"].unstack("estimator")
    words = (
        f"{coverage.loc['systematic'].max():.0%} at best, against {coverage.loc['stratified'].min():.0%} in segments"
    )
    yield f"Systematic sampling fails on a matching period: it covers {words}.", coverage.loc["systematic"].max() < 0.7

    power = loss.loc["flat", "stratified", "auto", "new"]["power"]
    least = min(mean.loc[model, "stratified", "auto"]["coverage"] for model in ("even", "flat"))
    words = f"it covers {least:.0%} or more on both beds, with a power of {power:.0%} on the gradient"
    yield f"With one transect to a segment `auto` has neither fault: {words}.", least > 0.93 and power > 0.75


def main() -> int:
    started = time.process_time()
    table = simulate(DRAWS)
    seconds, count = time.process_time() - started, len(table) // len(ESTIMATORS)
    results = list(findings(table))
    for sentence, holds in results:
        print("yes" if holds else "NO ", sentence)
    print(f"{count} scenarios of {DRAWS:,} draws took {seconds:.0f} s of processor time, {seconds / count:.1f} s each.")
    return 0 if all(holds for _, holds in results) else 1


if __name__ == "__main__":
    sys.exit(main())
