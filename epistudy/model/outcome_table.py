"""This table holds all that epistudy knows about each kind of outcome, except how to compute it.

An outcome is a result with one value at each parameter point, such as R0 or peak_I. In peak_I the kind is "peak", and
the compartment I is the "subject".

Names, units, defaults, costs, figures, tables and sentences all read this table, so other code should ask a
row what it needs to know and not compare names. docs/architecture.md says how to add a row.
"""

from __future__ import annotations

from dataclasses import dataclass
from enum import Enum, auto

from epistudy.model.categories import Category, Regime, RunStatus, ThresholdStatus


class Method(Enum):
    """The computation that gives an outcome. Outcomes with the same method share its work."""

    NEXT_GENERATION = auto()
    """This method uses the next-generation matrix at the disease-free state."""
    INITIAL_STATE = auto()
    """This method uses the new infections and the transfers per case at the initial state."""
    VACCINATION_SEARCH = auto()
    """This method is a search along the vaccination parameter for R0 = 1."""
    ELIMINATION_SEARCH = auto()
    """This method is a search along the vaccination parameter for the end of all endemic equilibria."""
    CRITICAL_SEARCH = auto()
    """This method is a search along any parameter for R0 = 1."""
    EQUILIBRIA = auto()
    """This method is a search for all equilibria, and their stability."""
    SIMULATION = auto()
    """This method is a run of the solver. Only this method needs output times."""


class Subject(Enum):
    """What may follow the kind in an outcome's name, as I does in peak_I."""

    NONE = auto()
    PARAMETER = auto()
    QUANTITY = auto()
    """The subject is a compartment or a definition."""
    INFECTED = auto()
    """The subject is a compartment that new infections enter, or nothing for the total of all."""


class Unit(Enum):
    """Where in the model file the unit of an outcome is found."""

    NONE = auto()
    TIME = auto()
    PER_TIME = auto()
    AMOUNT = auto()
    """The unit is that of the compartments. A definition has no stated unit."""
    PARAMETER = auto()
    """The unit is that of the parameter that is searched for."""


@dataclass(frozen=True)
class OutcomeKind:
    """One row of the table. In its texts, {} stands for the subject."""

    name: str
    method: Method
    long_name: str
    """This is the attribute `long_name` in datasets."""
    label: str
    """This is what a figure calls it, with Matplotlib's $...$ for mathematics."""
    axis_prefix: str = ""
    """These are words that go before the label on an axis, where there is room."""
    phrase: str = ""
    """This is what a sentence calls it. Without a phrase, sentences use the outcome's name."""
    definition: str = ""
    """For a vaccination threshold, these words explain it in a caption. Here {} is the vaccination parameter."""
    total_label: str = ""
    """This replaces `label` where the subject is left out, as in cumulative_infections."""
    total_phrase: str = ""
    """This replaces `phrase` where the subject is left out."""
    subject: Subject = Subject.NONE
    unit: Unit = Unit.NONE
    category: type[Category] | None = None
    """This lists the words that the outcome can be, if it is not a number."""
    default: bool = True
    """This tells whether a study that names no outputs computes it."""
    prominence: int | None = None
    """Where a figure or a sentence has room for only a few outcomes, the lowest numbers win. None comes last."""
    critical_level: float | None = None
    """This is the value that separates growth of the infection from decline.

    Figures mark it, and centre colours on it.
    """
    has_maps: bool = False
    """This tells whether a sweep gets a map of it over each pair of swept parameters.

    The report's interactive explorer then always shows it.
    """
    drawn: bool = True
    """This tells whether a sweep's figures and the explorer may show it at all."""
    drawn_with: str = ""
    """For a category, this names the outcome whose critical level is drawn over it."""
    status_outcome: str = ""
    """For a threshold, this names the outcome that says whether it is needed and within range."""
    tabulated: bool = False
    """This tells whether thresholds.csv has it.

    Columns follow this table, so a new one must come after the released ones.
    """
    spans_run: bool = False
    """This tells whether it is measured over the span of a run, and so leaves out a burn-in."""
    yields_to_model_name: bool = False
    """This tells whether a model that uses the name for something of its own keeps it, and so lacks the outcome.

    Every kind that is added after a release needs this, or it would rename a variable in the results of such a model.
    """
    why_missing: str = "it is not a finite number"
    """This says why it can be NaN although R0 is defined and the run ended well.

    Here {} may be the vaccination parameter.
    """

    @property
    def simulated(self) -> bool:
        """Whether it comes from a run of the solver."""
        return self.method is Method.SIMULATION

    @property
    def needs_R0(self) -> bool:
        """Whether it comes from the disease-free state, and so shares the status and the notices of R0."""
        return self.method not in (Method.SIMULATION, Method.INITIAL_STATE)

    @property
    def needs_vaccination(self) -> bool:
        """Whether it comes from varying the vaccination parameter, and so does not depend on its baseline."""
        return self.method in (Method.VACCINATION_SEARCH, Method.ELIMINATION_SEARCH)

    @property
    def needs_infected(self) -> bool:
        """Whether the model must say which compartments are infected."""
        return not self.simulated or self.subject is Subject.INFECTED

    @property
    def is_threshold(self) -> bool:
        """Whether it is a value of a parameter, found by a search from below."""
        return self.unit is Unit.PARAMETER

    @property
    def is_vaccination_threshold(self) -> bool:
        """Whether it is an amount of vaccination that must be reached, and so is rounded up for a reader."""
        return self.is_threshold and self.needs_vaccination

    @property
    def by_stratum(self) -> bool:
        """Whether it can be asked for in one stratum, as peak_I[child], or in each, as peak_I_by_age."""
        return self.subject in (Subject.QUANTITY, Subject.INFECTED)


_WHY_NO_GROWTH_RATE = "cases come from a compartment that is not under 'infected', or a rate has no value at the start"
WHY_NO_RT = f"an infection never ends, a rate is negative, {_WHY_NO_GROWTH_RATE}"

_ROWS = (
    OutcomeKind(
        "R0",
        Method.NEXT_GENERATION,
        long_name="reproduction number at the disease-free state",
        label="$R_0$",
        axis_prefix="Reproduction number, ",
        prominence=0,
        critical_level=1,
        has_maps=True,
        tabulated=True,
    ),
    OutcomeKind(
        "R0_unvaccinated",
        Method.VACCINATION_SEARCH,
        long_name="reproduction number without vaccination",
        label="$R_0$ without vaccination",
        critical_level=1,
        drawn=False,
        tabulated=True,
    ),
    OutcomeKind(
        "p_min",
        Method.VACCINATION_SEARCH,
        long_name="vaccination at which R0 falls to 1",
        label=r"$p_\mathrm{min}$",
        axis_prefix="Vaccination threshold, ",
        phrase="the vaccination threshold",
        definition="the value of {} at which R0 falls to 1",
        unit=Unit.PARAMETER,
        prominence=1,
        has_maps=True,
        status_outcome="p_min_status",
        tabulated=True,
        why_missing="no value of {} brings R0 down to 1",
    ),
    OutcomeKind(
        "p_min_status",
        Method.VACCINATION_SEARCH,
        long_name="whether the vaccination threshold can be reached",
        label="P min status",
        category=ThresholdStatus,
        tabulated=True,
    ),
    OutcomeKind(
        "Rt_start",
        Method.INITIAL_STATE,
        long_name="effective reproduction number at the initial state",
        label="$R_t$ at the start",
        phrase="the effective reproduction number at the start",
        prominence=5,
        critical_level=1,
        has_maps=True,
        tabulated=True,
        yields_to_model_name=True,
        why_missing=WHY_NO_RT,
    ),
    OutcomeKind(
        "growth_rate",
        Method.INITIAL_STATE,
        long_name="growth rate of the infection at the initial state",
        label="Growth rate at the start",
        phrase="the growth rate at the start",
        unit=Unit.PER_TIME,
        prominence=9,
        critical_level=0,
        has_maps=True,
        tabulated=True,
        yields_to_model_name=True,
        why_missing=_WHY_NO_GROWTH_RATE,
    ),
    OutcomeKind(
        "p_elimination",
        Method.ELIMINATION_SEARCH,
        long_name="vaccination beyond which no endemic state is left",
        label=r"$p_\mathrm{elimination}$",
        unit=Unit.PARAMETER,
        default=False,
        prominence=7,
        why_missing="no value of {} clears the endemic state",
    ),
    OutcomeKind(
        "critical",
        Method.CRITICAL_SEARCH,
        long_name="value of {} at which R0 passes 1",
        label="Critical {}",
        subject=Subject.PARAMETER,
        unit=Unit.PARAMETER,
        default=False,
        prominence=8,
        why_missing="R0 passes 1 at no value of {}",
    ),
    OutcomeKind(
        "regime",
        Method.EQUILIBRIA,
        long_name="long-term behaviour",
        label="Regime",
        phrase="what happens in the long run",
        category=Regime,
        has_maps=True,
        drawn_with="R0",
    ),
    OutcomeKind(
        "equilibrium",
        Method.EQUILIBRIA,
        long_name="{} at the stable equilibrium",
        label="{} at equilibrium",
        phrase="the long-run level of {}",
        subject=Subject.QUANTITY,
        unit=Unit.AMOUNT,
        prominence=3,
        why_missing="no stable equilibrium gives {} a limit",
    ),
    OutcomeKind(
        "peak",
        Method.SIMULATION,
        long_name="largest value of {}",
        label="Peak of {}",
        phrase="the peak of {}",
        subject=Subject.QUANTITY,
        unit=Unit.AMOUNT,
        prominence=2,
        spans_run=True,
    ),
    OutcomeKind(
        "peak_time",
        Method.SIMULATION,
        long_name="time of the largest value of {}",
        label="Time of the peak of {}",
        phrase="the time of the peak of {}",
        subject=Subject.QUANTITY,
        unit=Unit.TIME,
        prominence=6,
        spans_run=True,
    ),
    OutcomeKind(
        "final",
        Method.SIMULATION,
        long_name="{} at the last time",
        label="Final {}",
        phrase="the final value of {}",
        subject=Subject.QUANTITY,
        unit=Unit.AMOUNT,
    ),
    OutcomeKind(
        "cumulative_infections",
        Method.SIMULATION,
        long_name="cumulative new infections into {}",
        label="Cumulative infections into {}",
        total_label="Cumulative infections",
        total_phrase="the total number of infections",
        subject=Subject.INFECTED,
        unit=Unit.AMOUNT,
        prominence=4,
        spans_run=True,
    ),
    OutcomeKind("status", Method.SIMULATION, long_name="how the run ended", label="Status", category=RunStatus),
)

OUTCOME_KINDS = {kind.name: kind for kind in _ROWS}
"""This holds the rows by name, in the order in which a study's default outputs are stored."""

TABULATED = tuple(kind.name for kind in _ROWS if kind.tabulated)
"""These are the columns of outcomes in the tables of thresholds."""
