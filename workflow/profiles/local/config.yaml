# One machine. `resurvey run` always starts from this, and another profile adds to it.
cores: all
# The default scheduler starts a solver in each round, which costs more than it saves on a few jobs.
scheduler: greedy
