rule evaluate_sweep:
    """Compute the outcomes and the trajectories in one chunk of the sweep.

    Settings: model, times, burn_in, rtol, atol, sweep, outputs, trajectories.
    """
    input:
        settings=plan.settings("evaluate_sweep"),
    output:
        temp(f"{plan.work}/chunks/sweep-{{chunk}}.npz"),
    log:
        f"{plan.work}/logs/evaluate_sweep-{{chunk}}.log",
    threads: 1
    resources:
        mem_mb=plan.memory("evaluate_sweep"),
        runtime=plan.runtime("evaluate_sweep"),
    conda:
        ENVIRONMENT
    shell:
        job("evaluate sweep --chunk {wildcards.chunk}")


rule gather_sweep:
    """Stream the outcomes of all chunks into one file.

    Settings: model, times, burn_in, rtol, atol, sweep, outputs, trajectories.
    """
    input:
        settings=plan.settings("gather_sweep"),
        chunks=plan.chunks("evaluate_sweep"),
    output:
        f"{plan.results}/{{study}}/sweep.nc",
    log:
        f"{plan.work}/logs/gather_sweep.log",
    priority: 1
    threads: 1
    resources:
        mem_mb=plan.memory("gather_sweep"),
        runtime=plan.runtime("gather_sweep"),
    conda:
        ENVIRONMENT
    shell:
        job("gather sweep")


rule gather_trajectories:
    """Stream the trajectories of all chunks into one file.

    Settings: model, times, burn_in, rtol, atol, sweep, outputs, trajectories.
    """
    input:
        settings=plan.settings("gather_trajectories"),
        chunks=plan.chunks("evaluate_sweep"),
    output:
        f"{plan.results}/{{study}}/trajectories.nc",
    log:
        f"{plan.work}/logs/gather_trajectories.log",
    priority: 1
    threads: 1
    resources:
        mem_mb=plan.memory("gather_trajectories"),
        runtime=plan.runtime("gather_trajectories"),
    conda:
        ENVIRONMENT
    shell:
        job("gather trajectories")


rule tabulate_thresholds:
    """Tabulate R0 and the vaccination threshold for each combination of the other swept parameters.

    Settings: model, sweep.
    """
    input:
        settings=plan.settings("tabulate_thresholds"),
    output:
        f"{plan.results}/{{study}}/thresholds.csv",
    log:
        f"{plan.work}/logs/tabulate_thresholds.log",
    threads: 1
    resources:
        mem_mb=plan.memory("tabulate_thresholds"),
        runtime=plan.runtime("tabulate_thresholds"),
    conda:
        ENVIRONMENT
    shell:
        job("compute thresholds")
