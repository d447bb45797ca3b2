rule report:
    """Each year's report, as many at once as there are threads."""
    input:
        rules.tables.output,
        ancient(rules.install.output),
    output:
        touch(f"{WORK}/report/{recipe.report}"),
    log:
        f"{LOGS}/report.log",
    conda:
        ENVIRONMENT
    threads: recipe.report_threads
    resources:
        mem_mb=memory(per_input_mb=40, processes=recipe.report_threads),
    params:
        job=job,
        key=recipe.report,
    message:
        "Rendering the report"
    shell:
        "{params.job:q} report {params.key} --threads {threads} --log {log:q} > {log:q}"


rule report_file:
    """Lets another rule ask for a report by its path."""
    input:
        rules.report.output,
        f"{WORK}/due/report",
    output:
        f"{RESULTS}/reports/{{year}}/report.{{format}}",
    wildcard_constraints:
        year="[0-9]+",
        format="html|pdf|docx",
