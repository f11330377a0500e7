"""Every keyword of NAG's MCS (e05jb, e05kb), PSO (e05sb) and DFO (e04jd), and what it means here.

A meaning is a table of dotted paths and their values. A path starts with the field of `NagOptions` that it
belongs to. Keywords that only mean something together leave a bare name, which `reconcile` replaces.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

from asktell import UsageError

from .textfile import as_real, misspelt, quoted

Meaning = dict[str, Any]
UNSET = 1e308  # a listing prints the largest number for a target that was not set


def folded(text: str) -> str:
    """Keywords and words are the same in any case and with any spacing."""
    return "".join(text.lower().replace("-", "").replace("_", "").split())


class Keyword(Protocol):
    def translate(self, keyword: str, value: str) -> Meaning: ...


@dataclass
class Number:
    path: str
    whole: bool = False
    means_default: Callable[[float], bool] = lambda number: False

    def translate(self, keyword: str, value: str) -> Meaning:
        number = as_real(value.replace("\u2212", "-"))
        if number is None or math.isnan(number) or (self.whole and not number.is_integer()):
            raise UsageError(f"it takes {'a whole' if self.whole else 'a'} number, not {quoted(value)}")
        return {self.path: None if self.means_default(number) else int(number) if self.whole else number}


@dataclass
class Choice:
    path: str
    words: dict[str, Any]

    def translate(self, keyword: str, value: str) -> Meaning:
        for word, meaning in self.words.items():
            if folded(word) == folded(value):
                return {self.path: meaning}
        raise misspelt("value", value, self.words)


@dataclass
class Bare:
    """A keyword that takes no value."""

    meaning: Meaning

    def translate(self, keyword: str, value: str) -> Meaning:
        return self.meaning


@dataclass
class NoCounterpart:
    reason: str

    def translate(self, keyword: str, value: str) -> Meaning:
        return {f"unused.{keyword}": self.reason}


class Target:
    """A number, or a switch for the number that was given before."""

    def translate(self, keyword: str, value: str) -> Meaning:
        if folded(value) in ("on", "off"):
            return switch("targeted").translate(keyword, value)
        found = Number("target", means_default=lambda number: abs(number) >= UNSET).translate(keyword, value)
        return found | {"targeted": found["target"] is not None}


def switch(path: str, on: Any = True, off: Any = False) -> Choice:
    return Choice(path, {"ON": on, "OFF": off, "YES": on, "NO": off})


def count(path: str) -> Number:
    return Number(path, whole=True)


def limit(path: str) -> Number:
    """A count for which a listing prints 0 if it was left at its default."""
    return Number(path, whole=True, means_default=lambda number: number == 0)


def words(path: str, *same: str, **renamed: Any) -> Choice:
    return Choice(path, {word.upper(): word for word in same} | renamed)


PRINTING = NoCounterpart("solvers print nothing; look at the result, the history or `asktell status`")
MONITORING = NoCounterpart("a study can be looked at whenever you like, or from a callback")

COMMON: dict[str, Keyword] = {
    "Defaults": Bare({}),
    "Minimize": Bare({"problem.goal": "minimize"}),
    "Maximize": Bare({"problem.goal": "maximize"}),
    "Task": words("problem.goal", "minimize", "maximize", FEASIBLE_POINT="feasible"),
    "Time Limit": Number("settings.time_limit"),
    "Repeatability": switch("settings.seed", on=0, off=None),
    "Target Objective Value": Target(),
    "Infinite Bound Size": NoCounterpart("a side is left open by an infinite bound, not by a large one"),
    "Stats Time": NoCounterpart("times are always in the result's stats"),
    **dict.fromkeys(["List", "Nolist", "Monitoring File", "Monitoring Level"], PRINTING),
    **dict.fromkeys(["Print File", "Print Level", "Print Options", "Print Solution"], PRINTING),
}

_MCS_WITH_OR_WITHOUT_PREFIX: dict[str, Keyword] = {
    "Local Searches": switch("method.local_search"),
    "Local Searches Limit": count("method.local_limit"),
    "Local Searches Tolerance": Number("method.local_tolerance"),
    "Repeatability": COMMON["Repeatability"],
    "Splits Limit": limit("method.splits_limit"),
    "Static Limit": limit("method.static_limit"),
    "Target Objective Error": Number("method.target_error"),
    "Target Objective Safeguard": Number("method.target_safeguard"),
    "Target Objective Value": Target(),
}
MCS: dict[str, Keyword] = {
    **_MCS_WITH_OR_WITHOUT_PREFIX,
    **{f"MCS {name}": keyword for name, keyword in _MCS_WITH_OR_WITHOUT_PREFIX.items()},
    "Function Evaluations Limit": limit("settings.max_evals"),
    "MCS Max Objective Calls": limit("settings.max_evals"),
    "MCS Initialization Method": words(
        "method.init",
        "random",
        "custom",
        SIMPLE_BOUNDS="bounds",
        SIMPLE_OFF_BOUNDS="off_bounds",
        LINESEARCH="line_search",
    ),
    "MCS Monitor Frequency": MONITORING,
    "MCS Print Frequency": PRINTING,
}

DFO: dict[str, Keyword] = {
    "DFNO Detect Unbounded": switch("method.detect_unbounded"),
    "DFNO Objective Limit": Target(),
    "DFO Maximum Slow Steps": count("method.max_slow_steps"),
    "DFO Max Objective Calls": count("settings.max_evals"),
    "DFO Max Soft Restarts": count("method.max_restarts"),
    "DFO Max Unsucc Soft Restarts": count("method.max_failed_restarts"),
    "DFO Monitor Frequency": MONITORING,
    "DFO Noise Level": Number("noise"),
    "DFO Noisy Problem": switch("problem.noisy"),
    "DFO Number Interp Points": limit("method.points"),
    "DFO Number Soft Restarts Pts": count("method.restart_points"),
    "DFO Print Frequency": PRINTING,
    "DFO Random Seed": Number("settings.seed", whole=True, means_default=lambda seed: seed < 0),
    "DFO Starting Trust Region": Number("method.initial_radius"),
    "DFO Trust Region Slow Tol": Number("method.slow_radius"),
    "DFO Trust Region Tolerance": Number("method.final_radius"),
}

PSO: dict[str, Keyword] = {}

BY_METHOD = {"mcs": MCS, "pso": PSO, "dfo": DFO}


def reconcile(found: Meaning) -> Meaning:
    """Settle what depends on more than one keyword, and drop what is left at its default."""
    found = dict(found)
    target, targeted, noise = found.pop("target", None), found.pop("targeted", False), found.pop("noise", 0)
    if targeted:
        found["settings.target"] = target or 0.0
    if noise and found.get("problem.noisy"):
        found["problem.noisy"] = noise
    elif noise:
        found["unused.DFO Noise Level"] = "it needs DFO Noisy Problem = YES"
    return {path: value for path, value in found.items() if value is not None}
