# The entry for a clone, whose root is the example programme.


include: "workflow/Snakefile"


rule example:
    default_target: True
    input:
        rules.all.input,
