"""This module reads what a claim is about: an expression of outcomes and parameters.

A claim is a value that a paper prints. Its expression may be `K * equilibrium_v` or `R0 < 1`, for example.
"""

from __future__ import annotations

import re
from collections.abc import Mapping
from dataclasses import dataclass

import sympy
from sympy import Expr

from epistudy.model.algebra import Comparison
from epistudy.model.categories import Category
from epistudy.model.model import Model
from epistudy.model.names import element_name, parse_name
from epistudy.model.outcomes import Outcome, requested_outcome, reserved_names, stored_name
from epistudy.model.parser import parse_expression
from epistudy.model.settings import find_setting
from epistudy.problems import Problems, mistake, suggestion
from epistudy.reading.document import normalized_key
from epistudy.reading.spelling import name_suggestion
from epistudy.reading.syntax import names_in, parse
from epistudy.reading.typeset_signs import plain_signs
from epistudy.study.claims.printed import PrintedNumber, read_printed

_ELEMENT = re.compile(r"\b[^\W\d]\w*\[[^\[\]]*\]")
"""This matches a name with labels in brackets, such as peak_I[child]."""
_TRUTH_WORDS = dict.fromkeys(("true", "yes", "1"), "true") | dict.fromkeys(("false", "no", "0"), "false")


@dataclass(frozen=True)
class OutcomeExpression:
    """A formula, with what each of its symbols stands for."""

    formula: Expr
    outcomes: Mapping[str, Outcome]
    """This maps each symbol that stands for an outcome to that outcome."""
    parameters: Mapping[str, str]
    """This maps each other symbol to the name of its parameter, or of an element of one."""

    @property
    def category(self) -> type[Category] | None:
        """The words that its value can be, if it is an outcome such as `regime`."""
        return next((outcome.kind.category for outcome in self.outcomes.values() if outcome.kind.category), None)

    @property
    def is_comparison(self) -> bool:
        """Whether its value is true or false. A product of comparisons holds where all of them do."""
        return all(isinstance(factor, Comparison) for factor in sympy.Mul.make_args(self.formula))

    def read_printed(self, printed: str, problems: Problems) -> PrintedNumber | str:
        """Return what a paper prints for this expression: a number, or the word for a category or a comparison."""
        word = normalized_key(printed)
        if self.category:
            words = [member.word for member in self.category]
            if word not in words:
                raise mistake(f"{self.formula} cannot be '{printed}'", suggestion(word, words))
            return word
        if self.is_comparison:
            if word not in _TRUTH_WORDS:
                raise mistake(f"a comparison is true or false, not '{printed}'", "write printed: true")
            return _TRUTH_WORDS[word]
        return read_printed(printed, problems)


def read_outcome_expression(model: Model, text: str, problems: Problems) -> OutcomeExpression:
    """Return the parsed expression, with each of its names looked up among the model's outcomes and parameters."""
    # The grammar of expressions has no brackets, so each element's name is replaced by a plain one first.
    elements: dict[str, str] = {}

    def placeholder(match: re.Match[str]) -> str:
        name = f"_element_{len(elements)}"
        elements[name] = match[0]
        return name

    if model.strata:
        text = _ELEMENT.sub(placeholder, plain_signs(text))
    outcomes, parameters = {}, {}
    for name in dict.fromkeys(names_in(parse(text))):
        found = _look_up(model, elements.get(name, name))
        if isinstance(found, Outcome):
            outcomes[name] = found
        elif found is not None:
            parameters[name] = found
    formula = parse_expression(text, outcomes.keys() | parameters.keys(), problems=problems)
    expression = OutcomeExpression(formula, outcomes, parameters)
    if expression.category and not formula.is_Symbol:
        name = next(outcome.name for outcome in outcomes.values() if outcome.kind.category)
        remedy = f"write outcome: {name}, and print the word"
        raise mistake(f"{name} is a word, and cannot be part of an expression", remedy)
    return expression


def _look_up(model: Model, name: str) -> Outcome | str | None:
    """Return an outcome, the name of a parameter, or None for pi. A parameter with an outcome's name is NAME_input."""
    parsed, reserved = parse_name(name), reserved_names(model)
    parameter_of = {stored_name(model, parameter): parameter for parameter in model.parameters}
    if parsed.whole in parameter_of:
        setting = find_setting(model, element_name(parameter_of[parsed.whole], parsed.labels))
        # The rank is 0 for a number, 1 for a vector and 2 for a matrix.
        rank = model.ranks[setting.whole]
        if model.strata and rank and setting.index is None:
            example = element_name(name, model.strata.labels[:1] * rank)
            raise mistake(f"{name} has a value for each {model.strata.name}", f"name one, like {example}")
        return setting.name
    if parsed.whole not in reserved:
        if parsed.whole in model.compartments or parsed.whole in model.definitions:
            raise mistake(f"'{name}' changes in time", f"write equilibrium_{name}, peak_{name} or final_{name}")
        if name in ("pi", "π"):
            return None
        if not (model.strata and name.endswith(f"_by_{model.strata.name}")):
            otherwise = "use outcomes, such as R0 or peak_I, and parameters"
            remedy = name_suggestion(parsed.whole, [*parameter_of, *sorted(reserved)], otherwise)
            raise mistake(f"'{parsed.whole}' is neither an outcome nor a parameter", remedy)
    outcome = requested_outcome(model, name)
    if outcome.stratum_outcomes:
        raise mistake(
            f"{name} is several numbers, and a claim is about one", f"name one, like {outcome.stratum_outcomes[0].name}"
        )
    return outcome
