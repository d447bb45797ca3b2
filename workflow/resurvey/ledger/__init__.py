"""Who is in each year's sample, with what weight, and why."""
