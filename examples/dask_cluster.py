"""Evaluate on a Dask cluster. With dask-jobqueue, only the line that makes the cluster changes."""

from distributed import Client, LocalCluster

from asktell.adapters import minimize


def simulate(x):
    return (x[0] - 1) ** 2 + (x[0] + x[1]) ** 2


if __name__ == "__main__":
    cluster = LocalCluster(n_workers=1, threads_per_worker=4, dashboard_address="127.0.0.1:0")
    with cluster, Client(cluster) as client:
        result = minimize(
            simulate,
            [(-3, 3)] * 2,
            max_evals=40,
            seed=1,
            checkpoint="dask.asktell",
            workers=4,
            executor=client,
        )
    print(f"{result.fun:.6f} at {result.x.round(4)}")
