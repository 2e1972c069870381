"""Random outbreak models, each written twice: as a model file, and as NumPy code that SciPy solves."""

from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.integrate import solve_ivp

VACCINATIONS = ("none", "rollout", "late rollout", "campaign at 0", "campaign", "pulses", "at birth")


@dataclass
class RandomOutbreak:
    """An SEIRV model with groups and strains. `seeds` is shaped (strains, groups)."""

    size: np.ndarray
    immune: float
    seeds: np.ndarray
    beta: np.ndarray
    contacts: np.ndarray
    sigma: float
    gamma: float
    mu: float
    waning: float
    vaccination: str
    p: float
    begin: float

    @classmethod
    def draw(cls, seed):
        rng = np.random.default_rng(seed)
        groups, strains, gamma = rng.integers(1, 4), rng.integers(1, 3), rng.uniform(0.1, 0.4)
        vaccination = VACCINATIONS[seed % len(VACCINATIONS)]
        seeds = rng.choice([0, 1, 40], (strains, groups)).astype(float)
        seeds[0, 0] = rng.choice([1, 10, 300])
        contacts = rng.dirichlet(np.ones(groups), groups) if rng.random() < 0.7 else np.eye(groups)
        return cls(
            size=rng.integers(2_000, 20_000, groups).astype(float),
            immune=rng.choice([0, 0, 0.4, 0.7]),
            seeds=seeds,
            beta=gamma * np.exp(rng.uniform(np.log(0.6), np.log(6), strains)),
            contacts=contacts,
            sigma=rng.uniform(0.2, 1),
            gamma=gamma,
            mu=0.004 if vaccination == "at birth" else rng.choice([0, 0, 0.004]),
            waning=rng.choice([0, 0, 0.01]),
            vaccination=vaccination,
            p=10 ** rng.uniform(-3, -1.3) if "rollout" in vaccination else rng.uniform(0.1, 0.9),
            begin=float(rng.integers(10, 60)),
        )

    def as_mapping(self):
        strains = range(len(self.beta))
        values = {name: float(getattr(self, name)) for name in ("sigma", "gamma", "mu", "waning", "p", "begin")}
        values |= {"size": self.size.tolist(), "C": self.contacts.tolist()}
        compartments = {"S": self._susceptible.tolist(), "R": (self.immune * self.size).tolist(), "V": 0}
        flows = {"-> S": "mu * size", "R -> S": "waning * R"}
        for k in strains:
            compartments |= {f"E{k}": 0, f"I{k}": self.seeds[k].tolist()}
            values[f"beta{k}"] = float(self.beta[k])
            flows |= {f"S -> E{k}": f"beta{k} * S * (C @ (I{k} / size))", f"E{k} -> I{k}": f"sigma * E{k}"}
            flows[f"I{k} -> R"] = f"gamma * I{k}"
        flows |= {f"{name} ->": f"mu * {name}" for name in compartments}
        flows |= {
            "rollout": {"S -> V": "p * S"},
            "late rollout": {"S -> V": "where(t >= begin, p, 0) * S"},
            "at birth": {"-> S": "(1 - p) * mu * size", "-> V": "p * mu * size"},
        }.get(self.vaccination, {})
        model = {
            "strata": {"group": list("abc"[: len(self.size)])},
            "compartments": compartments,
            "infected": [f"{stage}{k}" for k in strains for stage in "EI"],
            "parameters": values,
            "flows": flows,
        }
        timing = {"campaign at 0": {"at": 0}, "campaign": {"at": "begin"}, "pulses": {"at": "begin", "every": 200}}
        if self.vaccination in timing:
            model["events"] = [timing[self.vaccination] | {"set": {"S": "(1 - p) * S", "V": "V + p * S"}}]
        return model if self.vaccination == "none" else model | {"vaccination": "p"}

    @property
    def _susceptible(self):
        return (1 - self.immune) * self.size - self.seeds.sum(axis=0)

    def solve(self, stop, p=None):
        """Return a function from times to the number infected and the new infections so far."""
        p, strains = self.p if p is None else p, len(self.beta)

        def rates(t, y, rollout):
            S, R, _, *stages = y.reshape(-1, len(self.size))
            exposed, infectious = np.array(stages[:strains]), np.array(stages[strains:])
            new = self.beta[:, None] * S * ((infectious / self.size) @ self.contacts.T)
            births = self.mu * self.size * (1 - p * (self.vaccination == "at birth"))
            dS = births + self.waning * R - new.sum(axis=0) - (self.mu + rollout) * S
            dR = self.gamma * infectious.sum(axis=0) - (self.waning + self.mu) * R
            dE = new - (self.sigma + self.mu) * exposed
            dI = self.sigma * exposed - (self.gamma + self.mu) * infectious
            return np.vstack([dS, dR, new.sum(axis=0), dE, dI]).ravel()

        campaigns = {"campaign at 0": [0], "campaign": [self.begin], "pulses": np.arange(self.begin, stop, 200)}
        campaigns = list(campaigns.get(self.vaccination, []))
        knots = np.unique([0, min(self.begin, stop), *campaigns, stop])
        state = np.vstack([self._susceptible, self.immune * self.size, 0 * self.size, 0 * self.seeds, self.seeds])
        # The infected keep their relative accuracy, since they may return from a deep trough.
        atol = np.where(np.arange(len(state)) < 3, 1e-8, 1e-100).repeat(len(self.size))
        pieces = []
        for start, end in pairwise(knots):
            state[0] *= 1 - p * (start in campaigns)
            rolls_out = self.vaccination == "rollout" or (self.vaccination == "late rollout" and start >= self.begin)
            options = {"rtol": 1e-7, "atol": atol, "first_step": 1e-3, "dense_output": True, "args": (p * rolls_out,)}
            pieces.append(solve_ivp(rates, (start, end), state.ravel(), "DOP853", **options))
            state = pieces[-1].y[:, -1].reshape(state.shape).copy()

        def at(times):
            times = np.atleast_1d(times)
            piece = np.minimum(np.searchsorted(knots, times, "right") - 1, len(pieces) - 1)
            states = np.hstack([pieces[i].sol(times[piece == i]) for i in np.unique(piece)])
            states = states.reshape(*state.shape, -1).sum(axis=1)
            return states[3:].sum(axis=0), states[2]

        return at
