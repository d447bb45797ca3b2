"""What can become of a site, in the sets that the ledger and the estimates need."""

TARGET = ("sampled", "missed", "refused")
LOST = ("refused", "non_target", "out_of_reach")
EVALUATED = (*TARGET, "non_target", "out_of_reach")
