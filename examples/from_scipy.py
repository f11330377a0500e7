"""Keep a call of scipy.optimize.minimize, and gain a checkpoint."""

from scipy.optimize import minimize, rosen

from asktell.adapters import scipy_method

options = {"method": "dfo", "maxfev": 500, "checkpoint": "scipy.asktell"}
result = minimize(rosen, [-1.2, 1.0], method=scipy_method, bounds=[(-2, 2)] * 2, options=options)
print(f"{result.fun:.6f} at {result.x.round(4)}")
