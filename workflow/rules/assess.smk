# The batches of `resurvey assess`, which saves them first and holds the lock. This is a workflow of its own.
from resurvey.pipeline.assess_work import BATCHES, SCORED, saved_batches
from resurvey.pipeline.snakefile import JOB
from resurvey.pipeline.work import LOGS, WORK


rule all:
    default_target: True
    input:
        expand(f"{WORK}/{SCORED}/{{key}}", key=saved_batches()),


rule assess:
    """Every draw of one design on one population."""
    input:
        f"{WORK}/{BATCHES}/{{key}}",
    output:
        f"{WORK}/{SCORED}/{{key}}",
    log:
        f"{LOGS}/assess-{{key}}.log",
    wildcard_constraints:
        key="[0-9a-f]+",
    conda:
        "../../environment.yml"
    threads: 1
    resources:
        mem_mb=lambda wildcards, attempt: 2000 * attempt,
    params:
        # A function, because Snakemake would take braces in the interpreter's path for wildcards.
        job=lambda wildcards: JOB,
    message:
        "Simulating"
    shell:
        "{params.job:q} assess {wildcards.key} --log {log:q} > {log:q}"
