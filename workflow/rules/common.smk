import re

from resurvey.pipeline.snakefile import JOB, current_recipe
from resurvey.pipeline.work import DATABASE, LOGS, RESULTS, WORK
from resurvey.tables import RESULT_TABLES

recipe = current_recipe(config.get("settings"), main_process=workflow.is_main_process)

ENVIRONMENT = "../../environment.yml"
KEY = "[0-9a-f]+"
RESULT_FILES = "|".join(
    map(re.escape, [DATABASE, *(table.path for table in RESULT_TABLES)])
)


def job(wildcards):
    # A function, because Snakemake would take braces in the interpreter's path for wildcards.
    return JOB


def memory(per_input_mb, processes=1):
    """Megabytes for a job: the libraries, a part that grows with the deliveries, and more on each retry."""
    needed = min(1000 + per_input_mb * recipe.input_bytes // 1_000_000, 4000)
    return lambda wildcards, attempt: needed * processes * attempt
