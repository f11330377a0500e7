"""Design the lightest can that holds a litre, on four local processes. One call gives both values."""

import math

from asktell.adapters import minimize


def simulate(x):
    radius, height = x
    area = 2 * math.pi * radius * (radius + height)
    return area, {"litres": math.pi * radius**2 * height / 1000}


bounds = {"radius": (2, 15), "height": (2, 30)}
result = minimize(simulate, bounds, constraints={"litres": (1, None)}, max_evals=300, seed=1, workers=4)
print(f"{result.fun:.2f} square centimetres at {result.x.round(2)}")
