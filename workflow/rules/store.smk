rule store:
    """The checks across tables, and the database of inputs."""
    input:
        expand(f"{WORK}/ingest/{{key}}", key=recipe.ingest),
    output:
        directory(f"{WORK}/store/{recipe.store}"),
    log:
        f"{LOGS}/store.log",
    conda:
        ENVIRONMENT
    threads: 2
    resources:
        mem_mb=memory(per_input_mb=60),
    params:
        job=job,
        key=recipe.store,
    message:
        "Checking across tables"
    shell:
        "{params.job:q} store {params.key} --log {log:q} > {log:q}"
