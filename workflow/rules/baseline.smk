rule record_study:
    """Store the study as resolved, with its titles and the list of its results.

    Settings: the whole study.
    """
    input:
        settings=plan.settings("record_study"),
    output:
        f"{plan.results}/{{study}}/study.json",
    log:
        f"{plan.work}/logs/record_study.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=plan.memory("record_study"),
        runtime=plan.runtime("record_study"),
    conda:
        ENVIRONMENT
    shell:
        job("record_study")


rule analyse_model:
    """Find R0, the thresholds, the equilibria and the bifurcation at the baseline.

    Settings: model.
    """
    input:
        settings=plan.settings("analyse_model"),
    output:
        f"{plan.results}/{{study}}/analysis.json",
    log:
        f"{plan.work}/logs/analyse_model.log",
    threads: 1
    resources:
        mem_mb=plan.memory("analyse_model"),
        runtime=plan.runtime("analyse_model"),
    conda:
        ENVIRONMENT
    shell:
        job("compute analysis")


rule evaluate_baseline:
    """Compute the outcomes and the trajectory at the baseline, which need not lie on the grid.

    Settings: model, times, burn_in, rtol, atol, outputs.
    """
    input:
        settings=plan.settings("evaluate_baseline"),
    output:
        f"{plan.results}/{{study}}/baseline.nc",
    log:
        f"{plan.work}/logs/evaluate_baseline.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=plan.memory("evaluate_baseline"),
        runtime=plan.runtime("evaluate_baseline"),
    conda:
        ENVIRONMENT
    shell:
        job("compute baseline")


rule run_scenarios:
    """Compute the outcomes and the trajectories of each named scenario.

    Settings: model, times, burn_in, rtol, atol, outputs, scenarios, figures.
    """
    input:
        settings=plan.settings("run_scenarios"),
    output:
        f"{plan.results}/{{study}}/scenarios.nc",
    log:
        f"{plan.work}/logs/run_scenarios.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=plan.memory("run_scenarios"),
        runtime=plan.runtime("run_scenarios"),
    conda:
        ENVIRONMENT
    shell:
        job("compute scenarios")


rule check_claims:
    """Compare what a paper prints with what the model gives.

    Settings: model, times, burn_in, rtol, atol, scenarios, claims.
    """
    input:
        settings=plan.settings("check_claims"),
    output:
        f"{plan.results}/{{study}}/claims.json",
    log:
        f"{plan.work}/logs/check_claims.log",
    localrule: True
    threads: 1
    resources:
        mem_mb=plan.memory("check_claims"),
        runtime=plan.runtime("check_claims"),
    conda:
        ENVIRONMENT
    shell:
        job("compute claims")
