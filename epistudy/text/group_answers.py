"""This module says which strata of a model drive transmission, and whether one stratum alone can stop it.

The sentences and the stored record call a stratum a group. Its contribution to R0 is the elasticity of R0 to the
infections in it, and the contributions add up to 100%.
"""

from __future__ import annotations

from epistudy.analysis.record import AnalysisRecord, GroupRecord
from epistudy.formatting.prose import listed, percent
from epistudy.model.categories import ThresholdStatus
from epistudy.model.model import Model
from epistudy.text.amounts import VaccinationWording, is_above_one, share_to_protect

MOST_LEADERS = 3
"""A sentence names this many groups as those that contribute most to R0."""
MOST_CHOICES = 4
"""A sentence names at most this many groups as able to stop the disease alone."""
_EQUAL_CONTRIBUTIONS = 0.005
"""Contributions that differ by less than this share of the largest would print as the same percentage."""
_TRUSTED_DECIMALS = 9
"""Contributions that agree to this many decimals keep the model's order, so that rounding error does not rank them."""


def driving_groups(analysis: AnalysisRecord, model: Model) -> list[str]:
    """Return the sentences about the groups, or none if there are not at least two with a known contribution."""
    ranked = [(group.contribution, group) for group in analysis.groups if group.contribution is not None]
    if len(ranked) < 2:
        return []
    ranked.sort(key=lambda pair: -round(pair[0], _TRUSTED_DECIMALS))
    (largest, _), (least, _) = ranked[0], ranked[-1]
    if largest - least < _EQUAL_CONTRIBUTIONS * largest:
        sentences = ["All groups play an equal part in transmission."]
    else:
        first, *others = [f"“{group.label}” ({percent(contribution)})" for contribution, group in ranked[:MOST_LEADERS]]
        sentences = [f"The largest contribution to R0 is that of {first}, followed by {listed(others)}."]
    if is_above_one(analysis.R0):
        groups = [group for _, group in ranked]
        by_vaccination = any(group.p_min_status is not None for group in groups)
        sentences.append(_vaccinating_one_group(groups, model) if by_vaccination else _protecting_one_group(groups))
    return sentences


def _vaccinating_one_group(groups: list[GroupRecord], model: Model) -> str:
    vaccination = VaccinationWording(model)
    choices = [
        f"“{group.label}” at {vaccination.enough(group.p_min)}"
        for group in groups
        if group.p_min_status is ThresholdStatus.ATTAINABLE and group.p_min is not None
    ]
    if choices:
        return f"More vaccination of one group alone can bring R0 to 1: {_alternatives(choices)}."
    return "More vaccination of one group alone cannot bring R0 to 1."


def _protecting_one_group(groups: list[GroupRecord]) -> str:
    choices = [
        f"{share_to_protect(group.immune_share)} in “{group.label}”"
        for group in groups
        if group.immune_share is not None and group.immune_share <= 1
    ]
    if choices:
        return f"R0 falls to 1 if enough infections are prevented in one group alone: {_alternatives(choices)}."
    return "Protecting any one group alone cannot bring R0 to 1."


def _alternatives(choices: list[str]) -> str:
    named = choices[:MOST_CHOICES]
    if len(choices) > MOST_CHOICES:
        named.append(f"one of {len(choices) - MOST_CHOICES} more")
    return listed(named, "or")
