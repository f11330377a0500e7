"""The code in the manual's pages."""

import re
from pathlib import Path

ROOT = Path(__file__).parent.parent
BLOCK = re.compile(r"^(<!-- not run: [^\n]+ -->\n+)?```python\n(.*?)^```", re.MULTILINE | re.DOTALL)


def python_blocks(page):
    """Each runnable block, padded so that a traceback shows the page's own line numbers."""
    text = page.read_text(encoding="utf-8")
    return ["\n" * text.count("\n", 0, b.start(2)) + b[2] for b in BLOCK.finditer(text) if not b[1]]
