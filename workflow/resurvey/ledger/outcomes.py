"""What can become of a site, in the sets that the ledger and the estimates need."""

TARGET = ("sampled", "missed", "refused")
OUTSIDE = ("non_target", "out_of_reach")
LOST = ("refused", *OUTSIDE)
EVALUATED = (*TARGET, *OUTSIDE)
