"""Imports run one way. Import linters cannot follow `adapters` to its installed name, hence this check."""

import ast
from graphlib import TopologicalSorter
from importlib.util import resolve_name

import asktell
from tests.pages import ROOT

# Each layer may import only from itself and from those before it.
LAYERS = [
    {"errors", "checks", "options", "problem", "outcome", "protocol", "task", "solver"},
    {"storage"},
    {"engine"},
    {"results", "summary", "mismatch", "arguments", "session", "view", "study", "recovery"},
]
NOT_IN_THE_CORE = {
    "logging",
    "subprocess",
    "multiprocessing",
    "concurrent",
    "asyncio",
    "pickle",
    "cloudpickle",
}


def modules(folder, package):
    for file in sorted((ROOT / folder).rglob("*.py")):
        parts = [package, *file.relative_to(ROOT / folder).with_suffix("").parts]
        yield ".".join(parts).removesuffix(".__init__"), imports(file, ".".join(parts[:-1]))


def imports(file, package):
    """The full name of everything that a file imports, also within functions."""
    found = set()
    for node in ast.walk(ast.parse(file.read_bytes())):
        if isinstance(node, ast.Import):
            found |= {alias.name for alias in node.names}
        elif isinstance(node, ast.ImportFrom):
            source = resolve_name("." * node.level + (node.module or ""), package)
            found |= {f"{source}.{alias.name}" for alias in node.names}
    return found


CORE = {
    name: found
    for name, found in modules("asktell", "asktell")
    if name not in ("asktell", "asktell.adapters")
}
ADAPTERS = dict(modules("adapters", "asktell.adapters"))


def parts_used(names):
    return {f"{name}.".split(".")[1] for name in names if name.split(".")[0] == "asktell"}


def test_the_core_is_layered_and_solvers_know_only_its_first_layer():
    allowed = {"solvers": LAYERS[0] | {"solvers"}}
    for depth, layer in enumerate(LAYERS):
        allowed |= dict.fromkeys(layer, set().union(*LAYERS[: depth + 1]))
    for name, found in CORE.items():
        assert parts_used(found) <= allowed[name.split(".")[1]], name


def test_the_core_does_not_log_pickle_or_run_anything():
    for name, found in CORE.items():
        assert not {item.split(".")[0] for item in found} & NOT_IN_THE_CORE, name


def test_adapters_use_only_public_names():
    for name, found in ADAPTERS.items():
        assert parts_used(found) <= {*asktell.__all__, "__version__", "adapters", ""}, name


def test_there_is_no_cycle():
    every = CORE | ADAPTERS
    graph = {
        name: {i if i in every else i.rpartition(".")[0] for i in found} for name, found in every.items()
    }
    assert set(TopologicalSorter(graph).static_order()) >= set(every)
