"""In a checkout, load the top-level `adapters` folder as `asktell.adapters`.

A wheel leaves this file out and holds the folder in its place, since `adapters` is another project's name.
"""

import sys
from importlib.util import module_from_spec, spec_from_file_location
from pathlib import Path

_spec = spec_from_file_location(__name__, Path(__file__).parent.parent / "adapters" / "__init__.py")
sys.modules[__name__] = module_from_spec(_spec)
_spec.loader.exec_module(sys.modules[__name__])
