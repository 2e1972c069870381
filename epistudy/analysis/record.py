"""This module defines the record of an analysis, which `epistudy analyze --json` prints and analysis.json stores.

Text, figures and the report read this record and compute nothing. Its fields are the keys of the JSON, in their order,
so a released field keeps its name. A new field needs a default, which is what older files are read with.

A number that does not exist is None, never NaN. A sink is a compartment that no rate depends on. The JSON calls the
strata, such as age groups, "groups".
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, Self

from epistudy.analysis.record_json import JSON_KEY, from_json_data, to_json_data
from epistudy.analysis.run_record import RunRecord
from epistudy.model.categories import Regime, ThresholdStatus
from epistudy.notices import Notice

Numbers = tuple[float | None, ...]
NamedNumbers = Mapping[str, float | None]

ALONG_NEW_INFECTIONS = "new infections"
"""This tells what a bifurcation is followed along by default: one factor on all new infections."""
_CRITICAL_PREFIX = "critical_"


@dataclass(frozen=True)
class FormulaRecord:
    """This is one formula, in the language of model files and in LaTeX."""

    text: str
    latex: str


@dataclass(frozen=True)
class MatrixFormulaRecord:
    """This is a matrix of formulas: the text of each entry, row by row, and the LaTeX of the whole."""

    text: tuple[tuple[str, ...], ...]
    latex: str


@dataclass(frozen=True)
class AbbreviationRecord:
    """This is a name that the formulas use and the model does not have."""

    name: FormulaRecord
    formula: FormulaRecord | None
    """This tells what it stands for. Only a compartment's disease-free value may have no formula."""
    compartment: str | None
    """This is the compartment, if it stands for one at the disease-free state, as S_star does."""

    @property
    def is_R0_unvaccinated(self) -> bool:
        """Whether it is R_u, which gets underscores at its end if the model uses that name itself."""
        return self.name.text.rstrip("_") == "R_u"


@dataclass(frozen=True)
class FormulasRecord:
    """These are the results in symbols. Each one is None, or left out of its mapping, if no formula was found."""

    R0: FormulaRecord | None
    p_min: FormulaRecord | None
    F: MatrixFormulaRecord | None
    V: MatrixFormulaRecord | None
    disease_free: Mapping[str, FormulaRecord]
    """This is the disease-free state, by compartment."""
    endemic: Mapping[str, FormulaRecord]
    """This is the endemic equilibrium that is reached, by compartment."""
    where: tuple[AbbreviationRecord, ...]
    """These are the abbreviations that the formulas above use."""
    omitted: Mapping[str, str]
    """This tells why a result that has a number has no formula, by the name of its field here."""


@dataclass(frozen=True)
class InfectionRecord:
    """This is a flow that counts as new infections."""

    into: str
    """This is the infected compartment that it enters."""
    source: str | None = field(metadata={JSON_KEY: "from"})
    """This is the compartment that it leaves.

    It is None if it comes from outside, or if the model states `new_infections`.
    """
    rate: str
    """This is its rate in the language of model files."""
    latex: str
    """This is its rate in LaTeX."""


@dataclass(frozen=True)
class ConditionRecord:
    """This is one of the conditions under which van den Driessche and Watmough (2002) define R0."""

    name: str
    statement: str
    holds: bool | None
    """It is None if an earlier failure left it untested."""


@dataclass(frozen=True)
class HurwitzRecord:
    """This is one Routh–Hurwitz condition, which holds if its value is above zero."""

    name: str
    """This is a coefficient such as a1, a determinant such as H2, or a determinant written out such as a1*a2 - a3."""
    value: float | None
    holds: bool

    @property
    def is_coefficient(self) -> bool:
        """Whether it is about one coefficient of the polynomial, and not about a determinant."""
        return self.name.startswith("a") and self.name[1:].isdigit()


@dataclass(frozen=True)
class EquilibriumRecord:
    """This is one equilibrium and its stability."""

    kind: str
    """It is either "endemic" or "disease_free"."""
    stable: bool | None
    """It is None if the eigenvalues do not decide."""
    extinct: bool
    """This tells whether the population is zero."""
    continuum: int
    """This is the dimension of the set of equilibria that this one stands for, which is 0 if it is isolated."""
    reached: bool
    """This tells whether it is the state that the outcomes equilibrium_X report."""
    state: NamedNumbers
    """This is each compartment's value.

    With strata it has the totals, such as I, and the elements, such as I[child].
    """
    variables: tuple[str, ...]
    """These are the variables of the Jacobian: no sinks, and one fewer for each conserved total."""
    eigenvalues: tuple[tuple[float, float], ...]
    """These are the real and imaginary part of each eigenvalue of the Jacobian, by falling real part."""
    characteristic_polynomial: Numbers | None
    """These are the coefficients, from the highest power down. It is None if the Jacobian is large or not finite."""
    routh_hurwitz: tuple[HurwitzRecord, ...] | None
    """These are the conditions on that polynomial, with its zero roots factored out."""

    @property
    def endemic(self) -> bool:
        """Whether an infected compartment is above zero."""
        return self.kind == "endemic"


@dataclass(frozen=True)
class OscillationRecord:
    """This is a lasting oscillation, such as a limit cycle."""

    period: float | None
    """It is None if the oscillation was not seen to repeat, as in chaos."""
    lowest: NamedNumbers
    """This is the least value of each compartment but the sinks, in the form of an equilibrium's `state`."""
    highest: NamedNumbers
    """This is the greatest value of each."""


@dataclass(frozen=True)
class ConservedTotalRecord:
    """This is a weighted sum of compartments that never changes."""

    weights: Mapping[str, float]
    """These are the weights that are not zero, by compartment or element."""
    value: float | None
    """This is the sum at the initial state."""


@dataclass(frozen=True)
class ElasticitiesRecord:
    """This is the per cent change of a result for a rise of 1% in a parameter.

    A mapping is empty if its result is missing.
    """

    R0: NamedNumbers
    """The keys are the parameters."""
    p_min: NamedNumbers
    """The keys are the parameters."""
    endemic: Mapping[str, NamedNumbers]
    """These are at the stable endemic equilibrium. The keys are a compartment, and then a parameter."""

    def by_outcome(self, compartments: Iterable[str]) -> dict[str, NamedNumbers]:
        """Return the elasticities under the names of their outcomes, with equilibrium_X for these compartments."""
        endemic = {f"equilibrium_{name}": self.endemic.get(name, {}) for name in compartments}
        return {"R0": self.R0, "p_min": self.p_min, **endemic}


@dataclass(frozen=True)
class GroupRecord:
    """This tells how much one stratum contributes to transmission.

    Each of the first three numbers sums to 1 over the strata.
    """

    label: str
    share_of_infections: float | None
    """This is its share of new infections early in an outbreak."""
    reproductive_value: float | None
    """This tells how much one new case in it adds to later generations."""
    contribution: float | None
    """This is its contribution to R0, which is the elasticity of R0 to the infections in it."""
    R0_without: float | None
    """This is R0 if nobody in it could be infected."""
    immune_share: float | None
    """This is the share of its infections that must be prevented for R0 = 1.

    It is None if the others keep the disease going.
    """
    p_min: float | None
    """This is the vaccination of this stratum alone that brings R0 to 1."""
    p_min_status: ThresholdStatus | None
    """It is None unless the vaccination parameter has a value for each stratum."""


@dataclass(frozen=True)
class StrataRecord:
    """These are the model's strata, and their contributions to transmission."""

    name: str
    labels: tuple[str, ...]
    groups: tuple[GroupRecord, ...]
    """They are in the order of the labels. It is empty if the contributions could not be computed."""


@dataclass(frozen=True)
class FoldRecord:
    """This is a point at which two endemic equilibria meet and vanish."""

    value: float | None
    """This is the value of what is varied."""
    R0: float | None
    infected: float | None
    """This is the sum of the infected compartments."""
    state: NamedNumbers
    """This is each compartment's total over any strata."""


@dataclass(frozen=True)
class BranchRecord:
    """This is a curve of equilibria that are all stable or all unstable.

    Each sequence has an entry for each of its points.
    """

    kind: str
    """It is either "endemic" or "disease_free"."""
    stable: bool
    values: Numbers
    """These are the values of what is varied."""
    R0: Numbers
    infected: Numbers
    """This is the sum of the infected compartments."""
    states: Mapping[str, Numbers]
    """This is each compartment's total over any strata."""

    @property
    def endemic(self) -> bool:
        """Whether an infected compartment is above zero."""
        return self.kind == "endemic"


@dataclass(frozen=True)
class BifurcationRecord:
    """This tells how the equilibria change as R0 passes 1."""

    along: str
    """This tells what is varied: a parameter, or ALONG_NEW_INFECTIONS."""
    direction: str | None
    """It is either "forward" or "backward", or None if no endemic branch starts at R0 = 1."""
    value: float | None
    """This is the present value of what is varied. It is None for a vector whose elements differ."""
    critical: float | None
    """This is its value at R0 = 1."""
    fold_R0: float | None
    """If the bifurcation is backward, this is the least R0 at which an endemic equilibrium exists."""
    fold_value: float | None
    """This is the value of what is varied there."""
    folds: tuple[FoldRecord, ...]
    """These are all folds. A forward branch may have some too."""
    branches: tuple[BranchRecord, ...]
    """These are the curves of the bifurcation diagram."""

    @property
    def backward(self) -> bool:
        """Whether endemic equilibria exist just below R0 = 1."""
        return self.direction == "backward"

    @property
    def along_new_infections(self) -> bool:
        """Whether a factor on all new infections is varied, and not a parameter."""
        return self.along == ALONG_NEW_INFECTIONS


@dataclass(frozen=True, kw_only=True)
class AnalysisRecord:
    """This is the analysis of one model at one set of values."""

    epistudy_format: int
    """This is the version of the JSON's layout."""
    R0: float | None
    """This is the reproduction number at the disease-free state, with the model's present vaccination."""
    R0_status: str
    """It is either "ok", or a word for the reason why R0 is missing or doubtful."""
    R0_cause: str | None
    """This is that reason as a clause."""
    R0_remedy: str | None
    """This tells what the user can do about it, as a clause."""
    R0_formula: str | None
    """This is R0 in the language of model files, with all abbreviations written out."""
    Rt_start: float | None = None
    """This is the effective reproduction number at the initial state."""
    growth_rate: float | None = None
    """This is the rate at which the infection grows there, per unit of time."""
    run: RunRecord | None = None
    """This tells what happens from the initial state. It is None if the run fails at once."""
    at_start: bool
    """This tells whether the model depends on time, so that all results are those of the parameters at the start."""
    disease_free: NamedNumbers | None
    """This is the disease-free state, in the form of an equilibrium's `state`."""
    vaccination: str | None
    """This is the vaccination parameter. If the model names none, the next seven fields are None too."""
    vaccination_value: Any
    """This is its present value: a number, or a list if the strata differ."""
    vaccination_range: tuple[float | None, float | None] | None
    """These are its least and largest value, each None if there is no such limit."""
    R0_unvaccinated: float | None
    """This is R0 with the vaccination parameter at 0."""
    p_min: float | None
    """This is the least vaccination at which R0 is 1 or less, even if that is out of range."""
    p_min_status: ThresholdStatus | None
    """This tells whether p_min is needed, and within range."""
    p_min_formula: str | None
    """This is p_min in the language of model files, with all abbreviations written out."""
    p_elimination: float | None
    """This is the vaccination beyond which no endemic equilibrium is left.

    A backward bifurcation puts it above p_min.
    """
    Rt_start_at_p_min: float | None = None
    """This is Rt_start with the vaccination p_min. Above 1, that threshold does not prevent the first outbreak."""
    run_at_p_min: RunRecord | None = None
    """This is the run with the vaccination p_min, if that is attainable. It may have an outbreak that comes later."""
    run_unvaccinated: RunRecord | None = None
    """This is the run with the vaccination parameter at 0, if that is not its present value."""
    critical: NamedNumbers = field(default_factory=dict)
    """This gives the value at R0 = 1 of each parameter that was asked for.

    The JSON has a key critical_NAME for each.
    """
    R0_falls_along: Mapping[str, bool] = field(default_factory=dict)
    """This tells for each of those parameters whether R0 is below 1 just above its critical value."""
    regime: Regime
    """This tells what the model does in the long run."""
    notices: tuple[Notice, ...]
    """This is all that qualifies the numbers. Each notice's kind names the part of the analysis that it is about."""
    new_infections: tuple[InfectionRecord, ...]
    """These are the flows that F is made from."""
    infected: tuple[str, ...]
    """These are the states that the rows and columns of F and V stand for."""
    F: tuple[Numbers, ...] | None
    """This is the Jacobian of new infections at the disease-free state, row by row.

    It is None if it is undefined or large.
    """
    V: tuple[Numbers, ...] | None
    """This is the Jacobian of all other transitions of the infected. R0 is the spectral radius of F V^-1."""
    conditions: tuple[ConditionRecord, ...]
    """These are the conditions under which that is so."""
    formulas: FormulasRecord
    """These are the results in symbols."""
    equilibria: tuple[EquilibriumRecord, ...]
    """These are the equilibria with no negative compartment, the disease-free ones first."""
    equilibria_complete: bool
    """This tells whether exact algebra proves that there is no other."""
    oscillation: OscillationRecord | None = None
    """This is a lasting oscillation, if one was found. It is the one that the initial values lead to, if any."""
    start_leads_to: str | None = None
    """In the regimes bistable and unstable, this tells where the run from the initial values ends.

    It is "endemic", "disease_free", "oscillation" or "collapse". It is None in any other regime, if the run did not
    tell, and if the initial values lack a strain or all infection.
    """
    sinks: tuple[str, ...]
    """These are the compartments that no rate depends on, which take no part in stability."""
    conserved_totals: tuple[ConservedTotalRecord, ...]
    """These are the totals within which stability is judged."""
    elasticities: ElasticitiesRecord
    """This tells how the results respond to small changes of each parameter."""
    strata: StrataRecord | None
    """It is None if the model has no strata."""
    bifurcation: BifurcationRecord
    """This is the bifurcation at R0 = 1."""
    parameters: Mapping[str, Any]
    """This is each parameter's value: a number, a list for a vector, or a list of rows for a matrix."""
    model: Mapping[str, Any]
    """This is the model with these values, as the keys of a model file."""

    @property
    def groups(self) -> tuple[GroupRecord, ...]:
        """The contributions of the strata to transmission, if there are any."""
        return self.strata.groups if self.strata else ()

    def notice_texts(self, *kinds: str) -> list[str]:
        """Return the sentences of the notices of these kinds, in their stored order."""
        return [notice.text for notice in self.notices if notice.kind in kinds]

    def to_json(self) -> dict[str, Any]:
        """Return the record as new JSON data."""
        data: dict[str, Any] = {}
        for key, value in to_json_data(self).items():
            if key == "critical":
                data |= {_CRITICAL_PREFIX + parameter: number for parameter, number in value.items()}
            else:
                data[key] = value
        return data

    @classmethod
    def from_json(cls, data: Mapping[str, Any]) -> Self:
        """Read a record from the JSON data of this or any earlier release."""
        critical = {key.removeprefix(_CRITICAL_PREFIX): data[key] for key in data if key.startswith(_CRITICAL_PREFIX)}
        return from_json_data(cls, {**data, "critical": critical})
