"""Evaluate on MPI ranks. The first drives the study, and the others are its workers.

mpiexec -n 5 python -m mpi4py.futures mpi_pool.py
"""

from mpi4py.futures import MPIPoolExecutor

from asktell.adapters import minimize


def simulate(x):
    return (x[0] - 1) ** 2 + (x[0] + x[1]) ** 2


if __name__ == "__main__":
    with MPIPoolExecutor() as pool:
        result = minimize(
            simulate, [(-3, 3)] * 2, max_evals=40, seed=1, checkpoint="mpi.asktell", executor=pool
        )
    print(f"{result.fun:.6f} at {result.x.round(4)}")
