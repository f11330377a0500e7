"""Every way of driving a study. Each adapter is loaded when it is first used."""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from .batch import minimize_batch
    from .coroutines import minimize_async
    from .function import minimize
    from .gest import GestGenerator
    from .nag import NagOptions, read_nag_options
    from .scipy_interface import scipy_method

_MODULES = {
    "GestGenerator": "gest",
    "NagOptions": "nag",
    "minimize": "function",
    "minimize_async": "coroutines",
    "minimize_batch": "batch",
    "read_nag_options": "nag",
    "scipy_method": "scipy_interface",
}

__all__ = [
    "GestGenerator",
    "NagOptions",
    "minimize",
    "minimize_async",
    "minimize_batch",
    "read_nag_options",
    "scipy_method",
]


def __getattr__(name: str) -> Any:
    if name not in _MODULES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(import_module(f".{_MODULES[name]}", __name__), name)


def __dir__() -> list[str]:
    return list(__all__)
