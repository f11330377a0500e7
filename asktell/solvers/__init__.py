"""One module or package per solver, beside the numerics that they share."""
