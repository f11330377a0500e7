"""The numerics that the model-based solvers share."""
