"""What can become of a site, in the sets that the ledger and the estimates need, and in words."""

TARGET = ("sampled", "missed", "refused")
OUTSIDE = ("non_target", "out_of_reach")
LOST = ("refused", *OUTSIDE)
EVALUATED = (*TARGET, *OUTSIDE)


IN_WORDS = {
    "sampled": "Sampled",
    "missed": "Missed",
    "refused": "Access refused",
    "non_target": "Not in the target population",
    "out_of_reach": "Out of reach",
    "unknown": "Not evaluated",
    "not_needed": "Not needed",
}
