rule estimate:
    """Every figure for a batch of indicators."""
    input:
        rules.store.output,
        rules.ledger.output,
    output:
        directory(f"{WORK}/estimate/{{key}}"),
    log:
        f"{LOGS}/estimate-{{key}}.log",
    wildcard_constraints:
        key=KEY,
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(per_input_mb=40),
    params:
        job=job,
    message:
        "Estimating"
    shell:
        "{params.job:q} estimate {wildcards.key} --log {log:q} > {log:q}"
