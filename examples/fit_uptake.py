"""Recovers Langmuir's k_a and k_d from a noisy curve of a drop's coverage over time, by least squares.

The curve here is synthetic, from a finer run. Put your own in `TIMES` and `measured`.
"""

import matplotlib.pyplot as plt
import numpy as np
import tenside
from numpy.typing import NDArray
from scipy.optimize import least_squares

# A quarter of a drop of radius 1 in a quiet solution. The sides of the box are planes of symmetry.
SCENE = {
    "parameters": {"k_a": 1, "k_d": 1, "n": 24},
    "mesh": {"Box": {"min": [0, 0], "max": [3, 3], "cells": ["n", "n"]}},
    "time": {"end": 3, "step": "h / 2"},
    "interface": {"level_set": "hypot(x, y) - 1"},
    "bulk": {"solute": {"diffusivity": 1, "initial": 1}},
    "surface": {"film": {"diffusivity": 1, "initial": 0}},
    "couplings": [
        {
            "model": "langmuir",
            "bulk": "solute",
            "surface": "film",
            "parameters": {"k_a": "k_a", "k_d": "k_d", "u_max": 1},
        }
    ],
}
TIMES = np.linspace(0.125, 3, 24)
TRUE_RATES = (2.0, 0.5)
NOISE = 0.003


def coverage(k_a: float, k_d: float, n: int = 24) -> NDArray[np.float64]:
    series = tenside.run(SCENE, k_a=k_a, k_d=k_d, n=n).series
    return np.interp(TIMES, series["time"], series["species/film/mass"] / series["interface_measure"])


measured = coverage(*TRUE_RATES, n=72) + np.random.default_rng(1).normal(0, NOISE, TIMES.shape)

# The logarithms keep the rates positive. Differences must be well above the solver's own tolerance of 1e-7.
fit = least_squares(lambda logs: (coverage(*np.exp(logs)) - measured) / NOISE, x0=[-1.0, 1.0], diff_step=1e-3)
rates = np.exp(fit.x)
errors = rates * np.sqrt(np.diag(np.linalg.inv(fit.jac.T @ fit.jac)))
for name, rate, error in zip(["k_a", "k_d"], rates, errors):
    print(f"{name} = {rate:.3f} ± {error:.3f}")

figure, ax = plt.subplots(layout="constrained")
ax.plot(TIMES, measured, "o", label="measured")
ax.plot(TIMES, coverage(*rates), label="fitted")
ax.set(xlabel="t", ylabel="coverage")
ax.legend()
figure.savefig("uptake.png")
