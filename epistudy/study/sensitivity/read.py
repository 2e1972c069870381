"""This module reads the key `sensitivity` of a study file, and makes a `SensitivityPlan` of it.

What a study gives as a map is sorted here, so that the order of its keys changes no draw.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence

import numpy as np

from epistudy.model.model import Model
from epistudy.model.names import whole_name
from epistudy.model.numeric import Array
from epistudy.model.outcome_table import OUTCOME_KINDS
from epistudy.model.outcomes import Outcome, find_outcome, requested_outcome
from epistudy.model.settings import Setting, find_setting
from epistudy.notices import Notice
from epistudy.problems import Place, Problem, Problems, mistake, suggestion
from epistudy.reading.document import Document, normalized_key
from epistudy.reading.numbers import read_number
from epistudy.reading.spelling import normalized_name
from epistudy.study.sensitivity.default_inputs import default_inputs
from epistudy.study.sensitivity.distributions import FORMS, Choice, Distribution, choice
from epistudy.study.sensitivity.inputs import check_joint_ranges, stated_input
from epistudy.study.sensitivity.joint_ranges import each_at_its_ends
from epistudy.study.sensitivity.plan import METHODS, MOST_SAMPLES, SampledInput, SensitivityPlan
from epistudy.study.sensitivity.schema import InputEntry, SensitivityEntry
from epistudy.study.structure.matching_totals import drift_warnings
from epistudy.study.structure.overrides import overrides

FEWEST_SAMPLES = 64
"""With fewer base samples, a bootstrap interval means little."""
MOST_INPUTS = 300
"""The runs of Sobol's method and the table of runs both grow with each input, so their number is limited."""
MOST_STORED = 500_000_000
"""The table of runs is held in memory, and may have this many numbers. They take 4 GB."""
MOST_TIMES = 501
"""Curves are analysed at no more times than this, which is finer than a figure shows."""
MOST_DEFAULT_CURVES = 4
"""If a study names no curves, at most this many are analysed, which is as many as one figure shows."""

_Locate = Callable[..., Place | None]
"""Such a function returns the place in the file of some keys under `sensitivity`."""


def resolve_sensitivity(
    entry: SensitivityEntry,
    model: Model,
    outputs: Sequence[Outcome],
    times: Array | None,
    document: Document,
    problems: Problems,
    *,
    trajectories: bool = True,
) -> SensitivityPlan:
    """Return the plan, with its defaults filled in from the study's own `outputs`, `times` and `trajectories`.

    Mistakes are added to `problems`, and the plan is then of no use.
    """

    def at(*keys: str | int) -> Place | None:
        return document.place("sensitivity", *keys)

    notices: list[Notice] = []
    known_errors = len(problems.errors)
    methods = _read_methods(entry, at, problems)
    outcomes = _read_outcomes(entry, model, outputs, times is not None, at, problems)
    if entry.inputs:
        inputs = _read_inputs(entry.inputs, model, at, problems, notices)
    else:
        needs_disease_free = any(outcome.kind.needs_R0 for outcome in outcomes)
        inputs, remarks = default_inputs(model, needs_disease_free=needs_disease_free)
        notices += remarks
    by_default = trajectories and times is not None and methods != ("morris",)
    over_time = _read_over_time(entry, model, times, by_default, at, problems)
    # An analysis needs an output. If only curves were asked for, their peaks serve.
    outcomes = outcomes or [find_outcome(model, f"peak_{name}") for name in over_time]
    plan = SensitivityPlan(
        inputs=tuple(inputs),
        outputs=tuple(outcome.name for outcome in outcomes),
        methods=methods,
        samples=_read_samples(entry, at, problems, notices),
        seed=entry.seed,
        second_order=entry.second_order,
        groups=_read_groups(entry, model, inputs, at, problems) if len(problems.errors) == known_errors else {},
        over_time=over_time,
        times=_read_times(times, bool(over_time), any(outcome.kind.simulated for outcome in outcomes), notices),
        notices=tuple(notices),
        named_outputs=_named_outputs(entry, outputs, outcomes, document),
    )
    if len(problems.errors) == known_errors:
        _check_plan(plan, at, problems)
    return plan


def _read_methods(entry: SensitivityEntry, at: _Locate, problems: Problems) -> tuple[str, ...]:
    """Return the methods in one fixed order."""
    named = [method.casefold() for method in entry.methods]
    for i, method in enumerate(named):
        if method not in METHODS:
            problems.error(f"unknown method '{entry.methods[i]}'", suggestion(method, METHODS), at("methods", i))
    if not named:
        problems.error("'methods' is empty", f"choose from {', '.join(METHODS)}", at("methods"))
    return tuple(method for method in METHODS if method in named)


def _read_samples(entry: SensitivityEntry, at: _Locate, problems: Problems, notices: list[Notice]) -> int:
    """Return the number of base samples, rounded up to a power of two, at which a Sobol sequence is balanced."""
    asked = entry.samples
    if not 1 <= asked <= MOST_SAMPLES:
        problems.error(f"'samples' is {asked}", f"give from {FEWEST_SAMPLES} to {MOST_SAMPLES}", at("samples"))
        return asked
    samples = max(FEWEST_SAMPLES, 2 ** (asked - 1).bit_length())
    if samples != asked:
        why = "the fewest that give an interval" if asked <= FEWEST_SAMPLES // 2 else "the next power of two"
        problems.warn(f"'samples' is rounded up from {asked} to {samples}, {why}", f"write {samples}", at("samples"))
        notices.append(
            Notice(
                "rounded_samples", f"The {asked} samples asked for were rounded up to {samples}, {why}.", warning=False
            )
        )
    return samples


def _read_inputs(
    stated: Mapping[str, InputEntry], model: Model, at: _Locate, problems: Problems, notices: list[Notice]
) -> list[SampledInput]:
    """Check the stated inputs, alone and together, and return them sorted by name."""
    if len(stated) > MOST_INPUTS:
        problems.error(f"{len(stated)} inputs are too many", f"the limit is {MOST_INPUTS}", at("inputs"))
        return []
    found: dict[Setting, SampledInput] = {}
    places = {}
    for key, written in stated.items():
        with problems.at(at("inputs", key)):
            setting = find_setting(model, key)
            if setting in found:
                raise mistake(f"{setting.name} is an input twice", "remove one of them")
            found[setting] = stated_input(model, setting, _read_distribution(key, written, problems), problems)
            places[setting.name] = at("inputs", key)
    inputs = [
        found[setting]
        for setting in sorted(found, key=lambda each: (each.whole.casefold(), each.whole, each.index or 0))
    ]
    check_joint_ranges(model, inputs, places, problems)
    doubts = [
        Problem(str(each), each.remedy, places[each.derived]) for each in overrides(model, [e.name for e in inputs])
    ]
    if inputs and not problems.errors:
        doubts += drift_warnings(model, [(each_at_its_ends(model, inputs), dict(sorted(places.items())))])
    for doubt in doubts:
        problems.warn(doubt.cause, doubt.remedy, doubt.place)
        # A reader of the report has not seen that warning.
        notices.append(Notice("doubtful_inputs", f"Among the inputs, {doubt.cause}.", warning=False))
    return inputs


def _read_distribution(name: str, stated: InputEntry, problems: Problems) -> Distribution | Choice | float:
    """Return an input's distribution, or for `percent` the share by which to vary it."""
    given = {family: arguments for family, arguments in stated if arguments is not None}
    if len(given) != 1:
        cause = f"input {name} has {' and '.join(given) or 'no distribution'}"
        raise mistake(cause, f"give exactly one of {', '.join(FORMS)}, choice and percent")
    ((family, arguments),) = given.items()
    if family == "choice":
        return choice(arguments.values, arguments.weights)
    if family == "percent":
        percent = float(read_number(arguments.lstrip("±").removesuffix("%").strip(), problems))
        if 0 < percent < 1 and not arguments.endswith("%"):
            remedy = f"for {100 * percent:g}%, write 'percent: {100 * percent:g}'; to silence this, write {percent:g}%"
            problems.warn(f"{name} is varied by only {percent:g}% either way", remedy)
        return percent / 100
    return Distribution(family, dict(sorted(arguments.model_dump(exclude_none=True).items())))


def _read_groups(
    entry: SensitivityEntry, model: Model, inputs: Sequence[SampledInput], at: _Locate, problems: Problems
) -> dict[str, tuple[str, ...]]:
    """Return the inputs of each group, in the order of the inputs."""
    names, groups = [each.name for each in inputs], {}
    for group, members in sorted(entry.groups.items()):
        with problems.at(at("groups", group)):
            chosen = set()
            for member in members:
                setting = find_setting(model, member).name
                # A vector's name stands for those of its elements that are inputs.
                meant = {name for name in names if setting in (name, whole_name(name))}
                if not meant:
                    raise mistake(f"{setting}, in group '{group}', is not among the inputs", "add it to 'inputs'")
                chosen |= meant
            if not chosen:
                raise mistake(f"group '{group}' is empty", "list the inputs that belong to it")
            groups[group] = tuple(name for name in names if name in chosen)
    return groups


def _read_outcomes(
    entry: SensitivityEntry, model: Model, outputs: Sequence[Outcome], has_times: bool, at: _Locate, problems: Problems
) -> list[Outcome]:
    """Return the outputs, each one number. An outcome by stratum stands for that of each stratum."""
    if entry.outputs is None:
        numeric = [outcome for outcome in outputs if outcome.kind.category is None]
        kinds = list(dict.fromkeys(outcome.kind.name for outcome in numeric))
        chosen = sorted(numeric, key=lambda outcome: (kinds.index(outcome.kind.name), outcome.name))
    else:
        chosen = []
        for i, name in enumerate(entry.outputs):
            with problems.at(at("outputs", i)):
                chosen.append(_numeric_outcome(model, name, has_times))
    by_name = {}
    for outcome in chosen:
        of_each_stratum = outcome.stratum_outcomes
        by_name.update({single.name: single for single in of_each_stratum or [outcome]})
    return list(by_name.values())


def _named_outputs(
    entry: SensitivityEntry, of_study: Sequence[Outcome], analysed: Sequence[Outcome], document: Document
) -> tuple[str, ...]:
    """Return the analysed outputs that the file names, under `sensitivity` or else for the study, in its order."""
    names = [outcome.name for outcome in analysed]
    if entry.outputs is not None:
        return tuple(names)
    if not any(normalized_key(key) == "outputs" and value for key, value in document.data.items()):
        return ()
    singles = (single.name for outcome in of_study for single in outcome.stratum_outcomes or [outcome])
    return tuple(dict.fromkeys(name for name in singles if name in names))


def _numeric_outcome(model: Model, name: str, has_times: bool) -> Outcome:
    """Return the outcome of this name, or refuse one that is not a number for each run."""
    name = normalized_name(name)
    if name in model.compartments and name not in OUTCOME_KINDS:
        remedy = f"for its whole trajectory write 'over_time: [{name}]'; for one number, peak_{name} or final_{name}"
        raise mistake(f"{name} is a compartment, not an outcome", remedy)
    outcome = requested_outcome(model, name)
    if outcome.kind.category is not None:
        remedy = "choose a number, such as R0 or p_min; the chance that R0 > 1 is given without asking"
        raise mistake(f"{name} is a category, not a number, so it has no variance and no rank", remedy)
    if outcome.kind.simulated and not has_times:
        raise mistake(f"{name} comes from a simulation, and the study has no 'time'", "add 'time: {stop: 200}'")
    return outcome


def _read_over_time(
    entry: SensitivityEntry, model: Model, times: Array | None, by_default: bool, at: _Locate, problems: Problems
) -> tuple[str, ...]:
    """Return the compartments to analyse over time. `by_default` says whether to choose some if none are named."""
    if entry.over_time is None:
        wanted = by_default and times is not None and len(times) > 1
        return tuple(sorted(model.infected or model.compartments)[:MOST_DEFAULT_CURVES]) if wanted else ()
    names = []
    for i, name in enumerate(entry.over_time):
        with problems.at(at("over_time", i)):
            if whole_name(normalized_name(name)) not in model.compartments:
                raise mistake(f"'{name}' is not a compartment", suggestion(name, model.compartments))
            names.append(find_setting(model, name).name)
    if entry.over_time and (times is None or len(times) < 2):
        problems.error("'over_time' needs at least two output times", "add 'time: {stop: 200}'", at("over_time"))
    return tuple(dict.fromkeys(names))


def _read_times(times: Array | None, curves: bool, simulated: bool, notices: list[Notice]) -> tuple[float, ...]:
    """Return those of the study's times that the runs need. `curves` and `simulated` say what is analysed."""
    if times is None or not (curves or simulated):
        return ()
    if not curves:
        # Peaks and totals come from the continuous solution, so the last time is all that matters.
        return (float(times[-1]),)
    step = math.ceil((len(times) - 1) / (MOST_TIMES - 1))
    if step > 1:
        kept = np.append(times[:-1:step], times[-1])
        notices.append(
            Notice(
                "thinned_times", f"Curves are analysed at {len(kept)} of the study's {len(times)} times.", warning=False
            )
        )
        times = kept
    return tuple(times.tolist())


def _check_plan(plan: SensitivityPlan, at: _Locate, problems: Problems) -> None:
    """Refuse options that do not fit together, and an analysis that is too large."""
    if not 0 <= plan.seed < 2**63:
        problems.error(f"the seed is {plan.seed}", "give a whole number from 0 to 2^63 - 1", at("seed"))
    if not plan.inputs:
        reasons = [notice.text for notice in plan.notices if notice.kind == "left_fixed"]
        problems.error(
            "no parameter can be varied by a percentage",
            " ".join(["name what to vary under 'inputs'.", *reasons]).removesuffix("."),
            at(),
        )
    if len(plan.inputs) > MOST_INPUTS:
        cause = f"the model has {len(plan.inputs)} parameters to vary, and the limit is {MOST_INPUTS}"
        problems.error(cause, "name those that matter under 'inputs'", at())
    if not plan.outputs:
        remedy = "name a numeric outcome under 'outputs', or add 'time' to the study"
        problems.error("the sensitivity analysis has no output", remedy, at("outputs"))
    for key, asked in (("second_order", plan.second_order), ("groups", plan.groups)):
        if asked and "sobol" not in plan.methods:
            problems.error(f"'{key}' belongs to Sobol's method", "add sobol to 'methods'", at(key))
    if plan.over_time and plan.methods == ("morris",):
        problems.error("Morris's method gives nothing over time", "add sobol to 'methods'", at("over_time"))
    if "prcc" in plan.methods and plan.samples < 2 * len(plan.inputs):
        cause = f"{plan.samples} samples are too few for a PRCC of {len(plan.inputs)} inputs"
        problems.error(cause, "take at least twice as many samples as inputs", at("samples"))
    runs = plan.samples * (plan.runs_per_base_sample if "sobol" in plan.methods else 1)
    if runs * (len(plan.inputs) + len(plan.outputs)) > MOST_STORED:
        cause = f"{runs:,} runs of {len(plan.inputs)} inputs and {len(plan.outputs)} outputs are too many to hold"
        problems.error(cause, "take fewer samples or outputs, or screen the inputs with morris first", at("samples"))
