"""This package finds what a model's values take for granted, and what varying them would therefore break.

    roles             tells rates from shares, and lists the formulas and terms in which parameters act
    discrete          finds switches, whole exponents and periods
    shares            finds shares that add up to 1, and the limits that keep a share from exceeding 1
    matching_totals   finds totals that match at the baseline, such as a fixed N and the initial values
    demography        finds births and deaths that balance
    overrides         finds varied values that cut other varied values off

A model's file states none of this, so all of it is inferred from the formulas and the values, and none is proved. It
decides the default inputs of a sensitivity analysis and some warnings, and never refuses a study.
"""
