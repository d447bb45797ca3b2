rule ledger:
    """Which sites count in each year, and with what weight."""
    input:
        rules.store.output,
    output:
        directory(f"{WORK}/ledger/{recipe.ledger}"),
    log:
        f"{LOGS}/ledger.log",
    conda:
        ENVIRONMENT
    threads: 1
    resources:
        mem_mb=memory(per_input_mb=20),
    params:
        job=job,
        key=recipe.ledger,
    message:
        "Keeping the ledger"
    shell:
        "{params.job:q} ledger {params.key} --log {log:q} > {log:q}"
