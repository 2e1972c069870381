rule evaluate_sample:
    """Compute the outputs in one chunk of the sample.

    Settings: model, burn_in, rtol, atol, sensitivity.
    """
    input:
        settings=plan.settings("evaluate_sample"),
    output:
        temp(f"{plan.work}/chunks/sample-{{chunk}}.npz"),
    log:
        f"{plan.work}/logs/evaluate_sample-{{chunk}}.log",
    threads: 1
    resources:
        mem_mb=plan.memory("evaluate_sample"),
        runtime=plan.runtime("evaluate_sample"),
    conda:
        ENVIRONMENT
    shell:
        job("evaluate sensitivity --chunk {wildcards.chunk}")


rule estimate_sensitivity:
    """Estimate the indices, their intervals and the uncertainty of the outputs from all chunks.

    Settings: model, burn_in, rtol, atol, sensitivity.
    """
    input:
        settings=plan.settings("estimate_sensitivity"),
        chunks=plan.chunks("evaluate_sample"),
    output:
        f"{plan.results}/{{study}}/sensitivity.nc",
    log:
        f"{plan.work}/logs/estimate_sensitivity.log",
    priority: 1
    threads: 1
    resources:
        mem_mb=plan.memory("estimate_sensitivity"),
        runtime=plan.runtime("estimate_sensitivity"),
    conda:
        ENVIRONMENT
    shell:
        job("gather sensitivity")
