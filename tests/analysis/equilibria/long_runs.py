"""This module makes random models with a difficult long run, and checks a sweep of them against SciPy.

A model is the mapping of a model file. SciPy gets its rates from that text, through Python's own `eval`.
"""

import re
from itertools import pairwise

import numpy as np
from scipy.integrate import odeint

from epistudy.analysis.pointwise import compute_outcomes
from epistudy.model.categories import Regime
from epistudy.model.document import from_document
from epistudy.model.outcomes import find_outcome
from epistudy.model.points import Points

TYPICAL = {"beta": 3, "beta1": 3, "beta2": 3, "beta3": 3, "gamma": 1, "gamma1": 1, "gamma2": 1, "gamma3": 1}
TYPICAL |= {"mu": 0.03, "alpha": 0.1, "delta": 0.08, "sigma": 2, "k": 20, "c": 0.005, "r": 1, "half": 0.01}
TYPICAL |= {"again": 0.7, "takeover": 1, "mutation": 0.01, "boost": 8, "bites": 2, "memory": 0.2, "level": 0.02}

INCIDENCES = [
    "beta * I",
    "beta * I / N",
    "beta * I / (1 + k * I)",
    "beta * I * (1 + k * I)",
    "10 * beta * I^2 / (1 + k * I^2)",
    "beta * I / (1 + 10 * k * I^2)",
    "beta * I^0.9",
    "beta * I^1.2",
    "beta * I * exp(-k * M)",
]
TREATMENTS = ["", "", " + r * I / (1 + I / half)", " + min(r * I, c)", " + where(I > 0, c, 0)", " + c * (I > 0)"]


def one_strain(random):
    """Return the flows and the infected of a model with nonlinear incidence, treatment, boosting or vectors."""
    force, treatment = str(random.choice(INCIDENCES)), str(random.choice(TREATMENTS))
    flows, infected = {"I -> R": "gamma * I" + treatment}, ["I"]
    if "M" in force:
        flows |= {"-> M": "memory * I", "M ->": "memory * M"}
    if "I > 0" not in treatment and random.random() < 0.2:
        force, infected = "bites * Y", ["I", "Y"]
        flows |= {"-> Y": "beta * I * (1 - Y)", "Y ->": "sigma * Y"}
    if "I > 0" not in treatment and random.random() < 0.4:
        flows |= {"S -> E": f"S * {force}", "E -> I": "sigma * E"}
        infected.append("E")
    else:
        flows["S -> I"] = f"S * {force}"
    waning = random.integers(4)
    if waning == 1:
        flows["R -> S"] = "delta * R"
    if waning == 2:
        flows |= {"R -> W": "delta * R", "W -> S": "delta * W", "W -> R": f"boost * W * {force}"}
    if waning == 3:
        flows |= {"R -> W": "2 * delta * R", "W -> X": "2 * delta * W", "X -> S": "2 * delta * X"}
    return flows, infected


def several_strains(random):
    """Return the flows and the infected of two or three strains that interact in one or more ways."""
    kind = random.integers(4)
    strains = "12" if kind < 2 else "123"[: random.integers(2, 4)]
    flows, infected = {}, [f"I{i}" for i in strains]
    force = {i: f"beta{i} * I{i}" for i in strains}
    if kind == 0:  # Cross-immunity, or enhancement of a second infection.
        force = {i: f"beta{i} * (I{i} + r * J{i})" for i in strains}
        for i, j in ("12", "21"):
            flows |= {f"I{i} -> R{i}": f"gamma{i} * I{i}", f"R{j} -> J{i}": f"again * R{j} * {force[i]}"}
            flows[f"J{i} -> R"] = f"gamma{i} * J{i}"
        infected += ["J1", "J2"]
    elif kind == 1:  # Coinfection.
        force = {i: f"beta{i} * (I{i} + r * C)" for i in strains}
        for i, j in ("12", "21"):
            flows |= {f"I{i} -> S": f"gamma{i} * I{i}", f"I{j} -> C": f"again * I{j} * {force[i]}"}
            flows[f"C -> I{j}"] = f"gamma{i} * C"
        infected.append("C")
    else:
        flows |= {f"I{i} -> {'S' if kind == 2 else 'R'}": f"gamma{i} * I{i}" for i in strains}
        for i, j in pairwise(strains):
            flows[f"I{i} -> I{j}"] = f"takeover * I{i} * {force[j]}" if random.random() < 0.7 else f"mutation * I{i}"
    return flows | {f"S -> I{i}": f"S * {force[i]}" for i in strains}, infected


def strains_in_strata(random):
    """Return the flows and the infected of a model in which each stratum holds the immune status to one strain."""
    flows = {"S -> I": "beta * fitness * S * I", "S -> R": "again * beta * S * (cross @ (fitness * I))"}
    flows["I -> R"] = "gamma * I"
    return flows | ({"R -> S": "delta * R"} if random.random() < 0.5 else {}), ["I"]


def random_document(seed):
    """Return a model in shares of a population. One unit of time is about an infectious period."""
    random = np.random.default_rng(seed)
    make = (one_strain, several_strains, one_strain, several_strains, one_strain, strains_in_strata)[seed % 6]
    flows, infected = make(random)
    names = list(dict.fromkeys(name for ends in flows for name in re.findall(r"\w+", ends)))
    people = [name for name in names if name not in ("M", "Y")]
    crowded = random.random() < 0.3
    flows |= {f"{name} ->": f"mu * {name}" + (" * (1 + 3 * N)" if crowded else "") for name in people}
    flows["-> S"] = "4 * mu * N" if crowded else "mu"
    if random.random() < 0.5:
        flows[f"{infected[0]} ->"] += f" + alpha * {infected[0]}"

    used = set(re.findall(r"\w+", " ".join(flows.values())))
    document = {
        "compartments": {name: 0.01 if name[0] == "I" else 0 for name in names} | {"S": 0.97},
        "infected": infected,
        "parameters": {name: value for name, value in TYPICAL.items() if name in used},
        "definitions": {"N": " + ".join(people)},
        "flows": flows,
    }
    if make is strains_in_strata:
        document["strata"] = {"strain": ["a", "b", "c"]}
        document["parameters"]["fitness"] = random.uniform(0.7, 1.3, 3).tolist()
        document["parameters"]["cross"] = (random.uniform(0, 1.5, (3, 3)) * (1 - np.eye(3))).tolist()
    return document


def scipy_run(document, values, stop):
    """Return the last tenth of a run, shaped (times, compartments, strata), or None if SciPy cannot finish it."""
    names, n = list(document["compartments"]), 3 if "strata" in document else 1
    # LSODA cannot pass a jump, so a constant treatment becomes a very fast one with the same capacity.
    flows = {
        ends: re.sub(r"where\(I > 0, c, 0\)|c \* \(I > 0\)", "min(1e7 * I, c)", rate.replace("^", "**"))
        for ends, rate in document["flows"].items()
    }
    terms = dict.fromkeys(names, "0")
    for ends, rate in flows.items():
        for sign, name in zip("-+", ends.split("->"), strict=True):
            if name.strip():
                terms[name.strip()] += f" {sign} ({rate})"
    scope = {
        name: np.array(value) if isinstance(value, list) else value for name, value in document["parameters"].items()
    }
    scope |= values | {"exp": np.exp}
    rates = eval(
        f"lambda {', '.join(names)}: (N := {document['definitions']['N']}) is None or [{', '.join(terms.values())}]",
        scope,
    )

    def derivatives(y, t):
        y = np.maximum(y, 0)
        return rates(*y.tolist()) if n == 1 else np.concatenate(rates(*y.reshape(-1, n)))

    start = np.repeat([float(value) for value in document["compartments"].values()], n)
    times = np.append(0, np.linspace(0.9 * stop, stop, 1001))
    atol = np.repeat([1e-80 if name in document["infected"] else 1e-14 for name in names], n)
    run, report = odeint(derivatives, start, times, rtol=1e-8, atol=atol, mxstep=200_000, h0=1e-70, full_output=True)
    return run[1:].reshape(1001, -1, n) if "successful" in report["message"] else None


def compare(seed, count):
    """Yield for `count` random points of a model their values, their regime, and what SciPy's run says against it.

    That is "" if the two agree, and None if the run cannot tell.
    """
    document, random = random_document(seed), np.random.default_rng([seed, 1])
    model = from_document(document, "random")
    varied = {
        name: TYPICAL[name] * 10 ** random.uniform(-0.5, 0.5, count) for name in TYPICAL if name in model.parameters
    }
    names = [f"equilibrium_{name}" for name in document["compartments"]]
    swept = compute_outcomes(Points(model, varied), [find_outcome(model, name) for name in ["regime", *names]])
    infected = np.isin(list(document["compartments"]), document["infected"])
    for i, regime in enumerate(swept["regime"]):
        values = {name: float(value[i]) for name, value in varied.items()}
        state = np.array([swept[name][i] for name in names])
        # A slow approach looks like a contradiction, so a longer run has the last word.
        for stop in (3_000, 30_000):
            run = scipy_run(document, values, stop)
            objection = None if run is None else _objection(Regime(regime), state, run.sum(axis=2), infected)
            if objection == "":
                break
        yield values, Regime(regime), objection


def _objection(regime, state, run, infected):
    """Return what the run (times, compartments) says against the regime and the reported state."""
    end, swing = run[-1], np.ptp(run, axis=0)
    if (swing > 1e-6 * end + 1e-10).any():
        oscillates = (np.abs(np.diff(run, axis=0)).sum(axis=0) > 3 * swing + 1e-9).any()
        if not oscillates:
            return None
        if regime == Regime.UNSTABLE or (regime == Regime.BISTABLE and np.isnan(state).all()):
            return ""
        # A start may lead to a cycle although SciPy's damped oscillation is merely slow.
        return None if regime == Regime.UNDEFINED or (swing < 0.01 * end + 1e-10).all() else "it keeps oscillating"
    if np.allclose(state, end, rtol=1e-4, atol=1e-8):
        return ""
    if end[infected].max() < 1e-10:
        # Under `bistable` the endemic state is reported. A trough below SciPy's atol ends a run that should go on.
        return "" if regime == Regime.BISTABLE else None if regime == Regime.UNSTABLE else f"it ends at {end}"
    return None if regime == Regime.UNDEFINED else f"it ends at {end}, not at {state}"
