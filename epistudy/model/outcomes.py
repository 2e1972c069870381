"""This module finds a model's outcomes by name, and keeps the model's own names from clashing with theirs.

An outcome is a result with one value at each parameter point. It has a kind, from `outcome_table`, and may have a
subject, which is a name in the model. So peak_I has the kind "peak" and the subject I.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import lru_cache

import sympy

from epistudy.formatting.prose import listed
from epistudy.model.hosts import are_one_population, reservoirs
from epistudy.model.infections import case_compartments
from epistudy.model.model import Model, Strata
from epistudy.model.names import element_name, parse_name, whole_name
from epistudy.model.outcome_table import OUTCOME_KINDS, OutcomeKind, Subject, Unit
from epistudy.model.settings import find_setting
from epistudy.model.totals import no_total, total_of
from epistudy.problems import mistake, suggestion
from epistudy.reading.spelling import normalized_name

# Stored datasets use these names for their dimensions, and for variables that say how a computation went.
_DIMENSIONS = ("time", "run", "scenario", "output", "parameter", "sample", "quantile")
_DIAGNOSTICS = ("R0_status", "passes_again", "failure_time", "failure_compartment", "still_rising", "may_return")


@dataclass(frozen=True)
class Outcome:
    """One quantity that can be asked of a model, with a value at each parameter point."""

    name: str
    kind: OutcomeKind
    subject: str | None = None
    """The subject is a compartment or a definition; for `critical`, a parameter or one element of it."""
    stratum: int | None = None
    """This is the stratum's position. None stands for the total over strata."""
    stratum_outcomes: tuple[Outcome, ...] = ()
    """An outcome by stratum, such as peak_I_by_age, consists of these: peak_I[child] and peak_I[adult].

    The solver and the analysis see only the single ones.
    """
    long_name: str = ""
    units: str = "1"
    total: sympy.Expr | None = None
    """This is the total over strata of a subject that is a definition, or None if it has none."""


def find_outcome(model: Model, name: str) -> Outcome:
    """Return the outcome of this name, or raise an InputError that says why the model has none."""
    name, known = normalized_name(name), _known_names(model)
    if name in known:
        return _outcome(model, *known[name])
    parsed = parse_name(name)
    if parsed.labels and parsed.whole in known:
        kind, _ = known[parsed.whole]
        if kind.subject is Subject.PARAMETER:
            # In critical_p[child] the brackets belong to the parameter, and do not select a stratum of the outcome.
            element = find_setting(model, name.removeprefix(f"{kind.name}_"))
            return _outcome(model, kind, element.name)
    if strata := model.strata:
        total_name = parsed.whole if parsed.labels else name.removesuffix(f"_by_{strata.name}")
        total = _outcome(model, *known[total_name]) if total_name in known else None
        if total and total.kind.by_stratum and (not total.subject or model.ranks[total.subject] == 1):
            parts = _in_each_stratum(total, strata)
            if not parsed.labels:
                return replace(
                    total, name=name, stratum_outcomes=parts, long_name=f"{total.long_name}, by {strata.name}"
                )
            if parsed.label not in strata.labels:
                cause = f"unknown {strata.name} '{parsed.label}' in '{name}'"
                raise mistake(cause, suggestion(parsed.label, strata.labels))
            return parts[strata.labels.index(parsed.label)]
    if name in OUTCOME_KINDS and OUTCOME_KINDS[name].yields_to_model_name:
        cause = f"model '{model.name}' uses the name {name} itself, so it has no output of that name"
        raise mistake(cause, f"rename {name} in the model")
    raise mistake(f"unknown output '{name}'", suggestion(name, known))


def requested_outcome(model: Model, name: str) -> Outcome:
    """Return an outcome that is yet to be computed. Unlike stored ones, it is refused if it is a meaningless total."""
    outcome = find_outcome(model, name)
    is_total = outcome.stratum is None and not outcome.stratum_outcomes
    if outcome.subject and outcome.subject in model.definitions and is_total and outcome.total is None:
        raise no_total(model, outcome.subject, outcome.name)
    if outcome.kind.subject is Subject.INFECTED and not outcome.subject and not case_compartments(model):
        remedy = "check 'infected' and 'reservoirs', or give the infections of hosts under 'new_infections'"
        raise mistake(f"{name} counts hosts, and no new infections enter a compartment of hosts", remedy)
    return outcome


def outcome_of_kind(kind: OutcomeKind) -> Outcome:
    """Return the outcome of a kind that has no subject, for a result in which no name of a model can clash with it."""
    return Outcome(kind.name, kind, long_name=kind.long_name)


def default_outcomes(model: Model, *, simulated: bool = True, analysed: bool = True) -> tuple[Outcome, ...]:
    """List the model's default outcomes: those that come from a run, those that need none, or both."""
    outcomes: list[Outcome] = []
    for kind in _kinds_of(model):
        wanted = kind.default and (simulated if kind.simulated else analysed)
        possible = (model.infected or not kind.needs_infected) and (model.vaccination or not kind.needs_vaccination)
        if wanted and possible:
            outcomes += [_outcome(model, kind, subject) for subject in _default_subjects(model, kind)]
    return tuple(outcomes)


def require_infected(model: Model, wanted: str) -> None:
    """Refuse what is `wanted` if the model does not name its infected compartments."""
    if not model.infected:
        raise mistake(
            f"{wanted} needs to know which compartments carry the infection, and model '{model.name}' does not say",
            "add 'infected: [...]' to the model file; "
            "for SBML, run: epistudy import FILE.xml --infected A,B -o MODEL.yaml",
        )


def stored_name(model: Model, name: str) -> str:
    """Return the name of a trajectory in a dataset: NAME, or NAME_input where an outcome or a dimension has NAME."""
    return f"{name}_input" if name in reserved_names(model) else name


def stored_setting_name(model: Model, name: str) -> str:
    """Return the name in a dataset of something swept. The initial value of I is I_input, as I is its trajectory."""
    if name in model.compartments:
        return f"{stored_name(model, name)}_input"
    return stored_name(model, name)


@lru_cache(maxsize=32)
def reserved_names(model: Model, include_strata: bool = True) -> frozenset[str]:
    """Return the names that datasets need for dimensions, diagnostics and outcomes, and by default for the strata."""
    names = {*_DIMENSIONS, *_DIAGNOSTICS, *_known_names(model)}
    if include_strata and model.strata:
        names.add(model.strata.name)
    return frozenset(names)


def setting_units(model: Model, name: str) -> str:
    """Return the unit of a parameter, an element of one, or an initial value. It is "1" where the file states none."""
    whole = whole_name(name)
    return (model.parameters[whole].unit if whole in model.parameters else model.unit) or "1"


def _name(kind: OutcomeKind, subject: str | None) -> str:
    return kind.name if subject is None else f"{kind.name}_{subject}"


def _known_names(model: Model) -> dict[str, tuple[OutcomeKind, str | None]]:
    return {_name(kind, subject): (kind, subject) for kind, subject in _kinds_with_subjects(model)}


def _kinds_of(model: Model) -> list[OutcomeKind]:
    """Return the kinds of outcome, without those whose name the model uses for something of its own."""
    own_names = {*model.names, model.strata.name if model.strata else None}
    return [kind for kind in OUTCOME_KINDS.values() if not (kind.yields_to_model_name and kind.name in own_names)]


def _kinds_with_subjects(model: Model) -> Iterator[tuple[OutcomeKind, str | None]]:
    """Yield each kind with each subject that it could have, whether or not the model can compute it."""
    kinds = _kinds_of(model)
    yield from ((kind, None) for kind in kinds if kind.subject in (Subject.NONE, Subject.INFECTED))
    subjects = {
        Subject.PARAMETER: tuple(model.parameters),
        Subject.INFECTED: model.infected,
        Subject.QUANTITY: (*model.definitions, *model.compartments),
    }
    for subject, names in subjects.items():
        yield from ((kind, name) for name in names for kind in kinds if kind.subject is subject)


def _default_subjects(model: Model, kind: OutcomeKind) -> list[str | None]:
    if kind.subject is Subject.QUANTITY:
        return [*model.compartments]
    if kind.subject is Subject.INFECTED:
        # A total over hosts and vectors would add people to mosquitoes.
        cases = case_compartments(model)
        has_total = cases and are_one_population(model, cases)
        return [*model.new_infections, None] if has_total else [*model.new_infections]
    return [None]


def _outcome(model: Model, kind: OutcomeKind, subject: str | None) -> Outcome:
    """Return the outcome of this kind and subject, or raise an error if the model lacks what it needs."""
    name = _name(kind, subject)
    if kind.needs_infected:
        require_infected(model, name)
    if kind.needs_vaccination and not model.vaccination:
        raise mistake(
            f"{name} needs to know which parameter is vaccination, and model '{model.name}' does not say",
            "add 'vaccination: NAME' to the model file, or ask for critical_NAME",
        )
    if kind.subject is Subject.INFECTED and subject and model.new_infections.get(subject, sympy.S.Zero) == 0:
        remedy = "ask for " + " or ".join(_name(kind, other) for other in model.new_infections)
        raise mistake(f"no new infections enter {subject}", remedy)
    long_name = kind.long_name.format(subject or "all compartments")
    units = _units(model, kind, subject)
    if kind.subject is Subject.INFECTED and subject in reservoirs(model):
        long_name, units = f"cumulative amount shed into {subject}", "1"
    elif kind.subject is Subject.INFECTED and not subject and reservoirs(model):
        long_name += f" but {listed(reservoirs(model))}"
    total = total_of(model, subject) if subject in model.definitions else None
    return Outcome(name, kind, subject, long_name=long_name, units=units, total=total)


def _units(model: Model, kind: OutcomeKind, subject: str | None) -> str:
    if kind.unit is Unit.TIME:
        return model.time_unit or "1"
    if kind.unit is Unit.PER_TIME:
        time_unit = f"({model.time_unit})" if " " in model.time_unit else model.time_unit
        return f"1/{time_unit}" if time_unit else "1"
    if kind.unit is Unit.PARAMETER:
        return setting_units(model, subject or model.vaccination or "")
    if kind.unit is Unit.AMOUNT and subject not in model.definitions:
        return model.unit or "1"
    return "1"


def _in_each_stratum(total: Outcome, strata: Strata) -> tuple[Outcome, ...]:
    return tuple(
        replace(
            total,
            name=element_name(total.name, [label]),
            stratum=position,
            long_name=f"{total.long_name}, {strata.name} {label}",
        )
        for position, label in enumerate(strata.labels)
    )
