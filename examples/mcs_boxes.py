"""Draw the boxes that MCS splits, and the points that it evaluates, over the peaks function.

Needs matplotlib. Writes mcs_boxes.png in the current folder.
"""

import numpy as np
from matplotlib.figure import Figure
from matplotlib.patches import Rectangle

import asktell


def peaks(x, y):
    return (
        3 * (1 - x) ** 2 * np.exp(-(x**2) - (y + 1) ** 2)
        - 10 * (x / 5 - x**3 - y**5) * np.exp(-(x**2) - y**2)
        - np.exp(-((x + 1) ** 2) - y**2) / 3
    )


def search():
    """Run MCS, and note at each trial which box is being split."""
    problem = asktell.Problem({"x": (-3, 3), "y": (-3, 3)})
    study, boxes = asktell.Study(problem, asktell.MCS(static_limit=25)), []
    while not study.done:
        for trial in study.ask():
            boxes.append(study.result().stats["box"])
            study.tell(trial.id, peaks(**trial.params))
    return study, np.unique(boxes, axis=0)


def draw(study, boxes):
    figure = Figure(figsize=(7.5, 6.8), layout="constrained")
    axes = figure.subplots()
    grid = np.meshgrid(*[np.linspace(-3, 3, 200)] * 2)
    filled = axes.contourf(*grid, peaks(*grid), levels=np.arange(-9, 9.5, 0.5), cmap="RdBu_r")
    figure.colorbar(filled, label="peaks(x, y)", ticks=range(-8, 9, 2))
    for (left, right), (bottom, top) in boxes:
        axes.add_patch(Rectangle((left, bottom), right - left, top - bottom, fill=False, lw=0.6, ec="0.35"))
    axes.plot(*study.history.x.T, "k.", markersize=4, clip_on=False, label="evaluated points")
    minima = np.array([found.x for found in study.result().minima])
    axes.plot(*minima.T, "*", color="gold", mec="k", markersize=15, label="local minima")
    axes.set(xlabel="x", ylabel="y", aspect="equal", title=f"The boxes split in {study.nfev} evaluations")
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


if __name__ == "__main__":
    study, boxes = search()
    for found in study.result().minima:
        print(f"{found.value:8.4f} at {found.x.round(3)}")
    draw(study, boxes).savefig("mcs_boxes.png", dpi=120)
    print("The picture is in mcs_boxes.png.")
