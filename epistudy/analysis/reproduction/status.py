"""This module lists the reasons why the basic reproduction number R0 may be undefined, each with a remedy.

It also says how close to 1 an R0 must be to count as 1. It imports nothing heavy, so any module may use it.
"""

from __future__ import annotations

from epistudy.model.categories import Category

AT_THRESHOLD = 1e-10
"""An R0 this close to 1 counts as 1. A grid can meet p = p_min exactly, and R0 is then 1 but for rounding."""


class R0Status(Category):
    """This tells whether R0 has a value at a parameter point, and why not. `cause` explains each status."""

    OK = 0
    NOT_STEADY = 1
    """This is the only status besides OK under which R0 has a value."""
    INFLOW_WITHOUT_INFECTION = 2
    POPULATION_GROWS = 3
    POPULATION_DIES_OUT = 4
    DOES_NOT_SETTLE = 5
    NEGATIVE_STATE = 6
    UNSTABLE_WITHOUT_INFECTION = 7
    NO_DERIVATIVE = 8
    NEGATIVE_INFECTIONS = 9
    NEGATIVE_TRANSFERS = 10
    INFECTION_NEVER_ENDS = 11
    NO_NEW_INFECTIONS = 12

    @property
    def defined(self) -> bool:
        """Whether R0 is a number."""
        return self <= R0Status.NOT_STEADY

    @property
    def cause(self) -> str:
        """The reason as a clause, which can follow "R0 is undefined: ". It is empty for OK."""
        cause, _ = _EXPLANATIONS[self]
        return cause

    @property
    def remedy(self) -> str:
        """What the user can do about it, as a clause. It is empty for OK."""
        _, remedy = _EXPLANATIONS[self]
        return remedy


def not_steady_cause(fastest_change: tuple[str, float] | None = None) -> str:
    """Return the cause of NOT_STEADY. It can name the compartment that changes fastest, with its rate of change."""
    detail = ""
    if fastest_change is not None:
        name, rate = fastest_change
        detail = f" ({name} changes there at the rate {rate:.3g})"
    return (
        f"the state given under 'disease_free' is no equilibrium{detail}, so R0 holds for that state alone and is no "
        "threshold for the long run"
    )


_GIVE_THE_STATE = "give the state at which R0 is wanted under 'disease_free'"
_EXPLANATIONS = {
    R0Status.OK: ("", ""),
    R0Status.NOT_STEADY: (
        not_steady_cause(),
        "correct 'disease_free', or leave it out to have the equilibrium found",
    ),
    R0Status.INFLOW_WITHOUT_INFECTION: (
        "a flow into an infected compartment goes on when all infected compartments are empty",
        "for relapse, list the compartment that relapses under 'infected'; for imported cases, set their rate to 0",
    ),
    R0Status.POPULATION_GROWS: (
        "without infection the population grows without bound, so there is no disease-free state",
        f"balance births and deaths, write the model in shares, or {_GIVE_THE_STATE}",
    ),
    R0Status.POPULATION_DIES_OUT: (
        "without infection the population shrinks to nothing, so there is no disease-free state",
        f"balance births and deaths, write the model in shares, or {_GIVE_THE_STATE}",
    ),
    R0Status.DOES_NOT_SETTLE: (
        "without infection the model was not found to settle at an equilibrium",
        _GIVE_THE_STATE,
    ),
    R0Status.NEGATIVE_STATE: (
        "a compartment is negative at the disease-free state",
        "look for a share above 1, or an outflow that goes on when its compartment is empty",
    ),
    R0Status.UNSTABLE_WITHOUT_INFECTION: (
        "the disease-free state is unstable even without infection",
        "start from other initial values, or give a stable state under 'disease_free'",
    ),
    R0Status.NO_DERIVATIVE: (
        "a rate has no finite value or slope at the disease-free state",
        "look for a division by an empty compartment, a power below 1 of an infected one, or a jump at zero infected",
    ),
    R0Status.NEGATIVE_INFECTIONS: (
        "new infections are negative near the disease-free state (F has a negative entry)",
        "look for a share above 1, and keep losses out of 'new_infections'",
    ),
    R0Status.NEGATIVE_TRANSFERS: (
        "an infected compartment loses content even when it is empty (V has a positive entry off its diagonal)",
        "check that 'new_infections' holds only terms of the equations, and that each outflow vanishes with its source",
    ),
    R0Status.INFECTION_NEVER_ENDS: (
        "the infected do not decline even without new infections (V is singular, or no M-matrix)",
        "give every infected compartment a way out, and count all that multiplies them under 'new_infections'",
    ),
    R0Status.NO_NEW_INFECTIONS: (
        "the model has no new infections",
        "check 'infected', or give the rates under 'new_infections'",
    ),
}
