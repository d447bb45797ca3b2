"""The codes of the `flag` column, and what each means in words."""

FLAGS = {
    "no_sites": "No site has a value, so there is no estimate.",
    "one_site": "The figure rests on one site.",
    "one_unit": "The figure rests on one transect or quadrat, so its error is unknown.",
    "zero_error": "The sample shows no variation, which cannot prove that there is none; the error is not truly 0.",
    "zero_denominator": "The denominator is 0, so there is no ratio.",
    "single_site_stratum": "A stratum has only one site, so its share of the error is approximate or left out.",
    "empty_stratum": "A stratum has no sampled site; the figure describes the rest.",
    "unclassified_sites": "Some sites have no level in this domain, so its levels do not add up to the whole.",
    "values_missing": "Sites without a value are left out, so this total covers only part of the population.",
    "not_evaluated": "Sites were not evaluated in this year, so all of the frame is taken to be target.",
    "no_frame_size": "Neither stratum sizes nor weights are given, so this is a sum over the sample, not the population.",
    "partial_frame": "The weights are for all panels together, so one year's total covers only part of the frame.",
    "out_of_reach": "Part of the frame is out of reach, and the figure does not describe it.",
    "different_populations": "The frame or the sampled strata differ between the years, so different populations are compared.",
    "incomplete_window": "Some years of the window have no data yet.",
    "incomplete_cycle": "Not every panel has been visited yet.",
    "few_years": "There are too few years for this method.",
    "not_positive": "A value is 0 or less, so it has no logarithm.",
    "no_site_slopes": "The sites' own slopes could not be told apart, so the model has none.",
    "not_converged": "The model could not be fitted.",
    "estimator_replaced": "The variance estimator lacked what it needs, so `srs` stands in.",
    "understated_error": "This estimator gives too small an error for the total of a domain.",
    "open_interval": "The sample is too small to bound this percentile on one side; that limit is the extreme value seen.",
    "censored": "Some readings were beyond a laboratory's limit, and stand-in values were used.",
    "skewed": "The values are very skewed for so few sites, so the interval may be too narrow.",
    "one_systematic_sample": "One systematic sample gives no unbiased error; a pattern that matches its spacing would go unseen.",
    "not_a_probability_sample": "The stations were not drawn at random: the figure rests on an assumption, not on a design.",
    "no_control": "There is no control, so the change cannot be put down to the intervention.",
}


def in_words(flag: object) -> list[str]:
    """The sentences for one cell of a `flag` column."""
    return [FLAGS[code] for code in flag.split(";") if code] if isinstance(flag, str) else []
