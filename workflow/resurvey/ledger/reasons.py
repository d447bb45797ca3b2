"""Why each site counts or does not, in words."""

import pandas as pd

from resurvey.settings.design import Design

_FOUND = {
    "sampled": "Sampled",
    "missed": "Missed",
    "refused": "Access refused",
    "non_target": "Not in the target population",
    "out_of_reach": "Out of reach",
    "unknown": "Not evaluated",
    "not_needed": "Not needed",
}


def reasons(table: pd.DataFrame, design: Design, year: int) -> pd.Series:
    """One or two sentences for each listed site of a year."""
    found = table["outcome"].map(_FOUND).astype("str")
    carried = ~table["recorded"] & table["lost_as"].notna()
    found = found.mask(carried, found + " (carried forward from " + _as_year(table["lost_year"]) + ")")
    panel = "panel " + table["panel"].fillna("")
    off_schedule = table["off_schedule"] & ~table["member"]
    consequence = (
        table["outcome"]
        .map(_consequences(design))
        .astype("str")
        .case_when(
            [
                (table["weight"].eq(0), ", but outside the probability sample (weight 0): counts in nothing."),
                (~table["in_sample"], ", but its stratum is declared out of reach: counts in nothing."),
                (
                    off_schedule & table["entered_year"].isna() & table["reserve"],
                    f", but no panel was due in {year}: not used.",
                ),
                (off_schedule, " off schedule, as " + panel + f" was not due in {year}: not used."),
                (
                    table["member"] & table["frame_weight"].eq(0) & table["seen"],
                    ", but stands for none of the frame: not used.",
                ),
                (
                    table["member"] & table["frame_weight"].eq(0) & carried,
                    f", but nothing is recorded for {year}: not used.",
                ),
                (table["used"] & ~table["measured"], ": counts, but has no measurements."),
                (table["used"] & table["off_schedule"], " off schedule, and included by the settings: counts."),
            ]
        )
    )
    entered = " Reserve site, " + ("entered " + panel if design.panel_names else "opened")
    entered = (entered + " in " + _as_year(table["entered_year"]) + ".").where(table["entered_year"].notna(), "")
    return found + consequence + entered


def _consequences(design: Design) -> dict[str, str]:
    cell = "response class" if design.nonresponse == "response_class" else design.scale_within.replace("_", " ")
    adjusted = design.weights == "design" and design.nonresponse != "none"
    weight = f"the sampled sites of its {cell} stand in for it" if adjusted else "no other site stands in for it"
    return {
        "sampled": ": counts.",
        "missed": f": counts towards the target extent; {weight}.",
        "refused": f": counts towards the target extent; {weight}.",
        "non_target": ": counts only towards the non-target extent.",
        "out_of_reach": ": counts only towards the extent that is out of reach.",
        "unknown": ": left out of the weights.",
        "not_needed": ": left out of the weights.",
    }


def _as_year(years: pd.Series) -> pd.Series:
    return years.astype("Int64").astype("str")
