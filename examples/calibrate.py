"""Fit the rates of an epidemic model to daily case counts.

Kill this script at any point and run it again: it goes on from calibrate.asktell, repeats no finished
simulation, and gives the same answer. Delete that file to start afresh.
"""

import numpy as np
from scipy.integrate import solve_ivp

from asktell.adapters import minimize

POPULATION = 100_000
DAYS = np.arange(0, 91, 3)
BOUNDS = {"contact": (0.1, 2.0), "onset": (0.05, 1.0), "recovery": (0.02, 0.5)}  # all per day
TRUE_RATES = [0.6, 0.25, 0.125]


def simulate(rates):
    """How many people are ill on each of the days, by the SEIR model."""
    contact, onset, recovery = rates

    def change(day, people):
        susceptible, exposed, ill = people
        infections = contact * susceptible * ill / POPULATION
        return -infections, infections - onset * exposed, onset * exposed - recovery * ill

    start = [POPULATION - 10, 0, 10]
    return solve_ivp(change, (0, DAYS[-1]), start, t_eval=DAYS, rtol=1e-7).y[2]


observed = np.random.default_rng(0).poisson(simulate(TRUE_RATES))


def misfit(rates):
    """The mean squared error of the square roots, on which scale every count is about equally noisy."""
    return np.mean((np.sqrt(simulate(rates).clip(0)) - np.sqrt(observed)) ** 2)


result = minimize(misfit, BOUNDS, max_evals=250, seed=1, checkpoint="calibrate.asktell")

print(f"Misfit {result.fun:.6f} after {result.nfev} simulations")
for (name, fitted), true in zip(result.params.items(), TRUE_RATES, strict=True):
    print(f"{name:>10} = {fitted:.5f}   (true {true})")
