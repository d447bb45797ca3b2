rule tables:
    """The finished tables and database, made beside the last good ones."""
    input:
        rules.store.output,
        rules.ledger.output,
        expand(rules.estimate.output, key=recipe.estimate),
    output:
        directory(f"{WORK}/tables/{recipe.tables}"),
    log:
        f"{LOGS}/tables.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(per_input_mb=40),
    params:
        job=job,
        key=recipe.tables,
    message:
        "Writing the tables"
    shell:
        "{params.job:q} tables {params.key} --log {log:q} > {log:q}"


rule install:
    """The results are not this rule's outputs, because Snakemake deletes those before a job and after a failure."""
    input:
        rules.tables.output,
    output:
        touch(f"{WORK}/install/{recipe.install}"),
    log:
        f"{LOGS}/install.log",
    localrule: True
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(per_input_mb=0),
    params:
        job=job,
        key=recipe.install,
    message:
        "Putting the results in place"
    shell:
        "{params.job:q} install {params.key} --log {log:q} > {log:q}"


rule result:
    """Lets another rule ask for a table by its path. Snakemake deletes nothing for a rule that has no command."""
    input:
        rules.install.output,
        f"{WORK}/due/install",
    output:
        f"{RESULTS}/{{file}}",
    wildcard_constraints:
        file=RESULT_FILES,
