"""The codes of the `flag` column, and what each means in words."""

FLAGS = {
    "no_sites": "No site has a value, so there is no estimate.",
    "one_site": "The figure rests on one site.",
    "one_unit": "A site has only one transect or quadrat, so its own error is unknown.",
    "zero_error": "The sample shows no variation, which cannot prove that there is none; the error is not truly 0.",
    "census": "Every site was measured, so there is no error from choosing sites.",
    "zero_denominator": "The denominator is 0, so there is no ratio.",
    "single_site_stratum": "A stratum has only one site, so its share of the error is approximate or left out.",
    "empty_stratum": "A stratum has no sampled site; the figure describes the rest.",
    "unclassified_sites": "Some sites have no level in this domain, so its levels do not add up to the whole.",
    "level_unknown": "This domain is known only for sampled sites, so the frame cannot be divided by it.",
    "values_missing": "Sites without a value are left out, so this total covers only part of the population.",
    "sampled_part": "No site stands in for the missed and refused, so the figure describes what could be sampled.",
    "not_evaluated": "Sites were not evaluated in this year, so all of the frame is taken to be target.",
    "partly_evaluated": "Some sites that were due were not evaluated, so lost sites may count for too much.",
    "no_frame_size": "Neither stratum sizes nor weights are given, so this sums the sample, not the population.",
    "partial_frame": "The weights are for all panels together, so one year's total covers only part of the frame.",
    "out_of_reach": "Part of the frame is out of reach, and the figure does not describe it.",
    "different_populations": "The frame or the sampled strata differ between the years, so the populations do too.",
    "incomplete_window": "Some years of the window have no data.",
    "incomplete_cycle": "Not every panel had been visited yet.",
    "years_missing": "Years without an estimate are left out.",
    "few_years": "There are too few years for this method.",
    "no_weights": "A year has no standard error to weight it by.",
    "not_positive": "A value is 0 or less, so it has no logarithm or relative change.",
    "no_site_slopes": "The sites' own slopes could not be told apart, so the model has none.",
    "not_converged": "The model could not be fitted.",
    "few_detections": "The detection curve rests on fewer than 60 detections.",
    "poor_fit": "The detection curve fits the distances poorly.",
    "understated_error": "This estimator gives too small an error for the total of a domain.",
    "open_interval": "The sample is too small to bound this percentile on one side; that limit is the extreme seen.",
    "censored": "Some readings were beyond a laboratory's limit, and stand-in values were used.",
    "skewed": "The values are very skewed for so few sites, so the interval may be too narrow.",
    "one_systematic_sample": "One systematic sample gives no unbiased error, and misses a pattern of its own spacing.",
    "not_a_probability_sample": "The stations were not drawn at random: this rests on an assumption, not on a design.",
    "no_control": "There is no control, so the change cannot be put down to the intervention.",
    "suppressed": "The figure is withheld: it rests on too few sites, or would give away one that does.",
}


def in_words(flag: object) -> list[str]:
    """The sentences for one cell of a `flag` column."""
    return [FLAGS[code] for code in flag.split(";") if code] if isinstance(flag, str) else []
