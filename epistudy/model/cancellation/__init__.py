"""This package rewrites a model's expressions so that floats keep a small difference of large terms.

In floats 1 - exp(-x) is 0 for x below 1e-16, so an epidemic that passes through a trough would never come back. The
same holds for S - S * exp(-x), 1 - K / (K + I), log(1 + x) and countless other spellings. What they share is a limit,
such as x = 0, in which their terms cancel exactly. Read the modules in this order:

    limits     the limits that are worth trying for an expression
    residues   an exact test of which terms cancel in a limit
    changes    the distance of a term from its limit, in a form in which nothing cancels
    rewriting  the entry point, which puts these together

The result is for evaluation only, and is never shown. An expression in which nothing cancels is returned as it is.
"""
