rule ingest:
    """A batch of deliveries. Each is kept under its own key, so only the new and changed ones are read."""
    output:
        touch(f"{WORK}/ingest/{{key}}"),
    log:
        f"{LOGS}/ingest-{{key}}.log",
    wildcard_constraints:
        key=KEY,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(per_input_mb=60),
    params:
        job=job,
    message:
        "Validating the deliveries"
    shell:
        "{params.job:q} ingest {wildcards.key} --log {log:q} > {log:q}"
