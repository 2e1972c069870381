"""This module prepares the outcomes of a ratio, such as final_attack, whose total over the strata is not its sum.

The total becomes a definition of its own. The solver and the analysis then treat it as any other that is one number.
"""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

from epistudy.model.model import rank_of
from epistudy.model.outcomes import Outcome, requested_outcome
from epistudy.model.points import Points
from epistudy.model.totals import is_pooled, total_name, with_definitions


def with_pooled_totals(points: Points, outcomes: Sequence[Outcome]) -> tuple[Points, list[Outcome]]:
    """Return the points with a definition for each total that is no sum, and the outcomes with these as subjects."""
    model, totals, changed = points.model, {}, []
    for outcome in outcomes:
        if outcome.subject and outcome.subject in model.definitions and outcome.stratum is None:
            total = outcome.total
            # Setting one element of a parameter gives strata to definitions that had none when the outcome was read.
            if total is None or rank_of(total, model.ranks) > 0:
                total = requested_outcome(model, outcome.name).total
            if total is not None and is_pooled(total, outcome.subject):
                name = total_name(model, outcome.subject)
                totals[name] = total
                outcome = replace(outcome, subject=name)
        changed.append(outcome)
    if totals:
        points = Points(with_definitions(points.baseline, dict(sorted(totals.items()))), points.varied, len(points))
    return points, changed
