"""Problem files, and ways to watch a run."""

import csv
import io
import os
import shutil
import subprocess
import time
from pathlib import Path

import pytest

from asktell import Study

ROOT = Path(__file__).parents[3]
VARIABLES = "[variables]\na = [0, 2]\nb = { bounds = [0, 2], start = 1.5 }\n"
BOWL = """awk 'BEGIN { printf "%.17g\\n", ({{a}} - 0.7)^2 + ({{b}} - 1.2)^2 }'"""


def bowl(a, b):
    return (a - 0.7) ** 2 + (b - 1.2) ** 2


def write_problem(command=None, simulation="", *, name="s", tables="", **settings):
    settings = {"method": "dfo", "max_evals": 8, "seed": 1, "workers": 4} | settings
    text = "".join(f"{key} = {value!r}\n" for key, value in settings.items()) + VARIABLES + tables
    if command is not None:
        text += f"\n[simulation]\ncommand = '''\n{command}\n'''\n{simulation}\n"
    Path(f"{name}.toml").write_text(text, encoding="utf-8")


def look(name="s"):
    return Study.open(f"{name}.asktell", read_only=True)


def history(name="s"):
    """All that is repeatable of the evaluations."""
    return [(o.id, o.x.tolist(), o.error or (o.value, *o.constraints)) for o in look(name).history]


def rows(text):
    return list(csv.DictReader(io.StringIO(text)))


def lines(path):
    return Path(path).read_text().splitlines() if Path(path).exists() else []


def until(condition, seconds=90):
    deadline = time.monotonic() + seconds
    while not (found := condition()):
        assert time.monotonic() < deadline, "gave up waiting"
        time.sleep(0.02)
    return found


def gate(path="../../open"):
    """Shell code that waits for a file, though not for ever."""
    return f"for _ in $(seq 2000); do if [ -e {path} ]; then break; fi; sleep 0.05; done"


def kill(process):
    os.killpg(process.pid, 9)
    process.wait()


def alive(pid):
    """An orphan that has ended stays listed as a zombie where nothing reaps it, as in a container."""
    try:
        os.kill(int(pid), 0)
        return not Path("/proc").exists() or ") Z " not in Path(f"/proc/{pid}/stat").read_text()
    except OSError:
        return False


def require(*programs):
    absent = [name for name in programs if not shutil.which(name, path=os.environ["PATH"] + ":/usr/sbin")]
    if absent:
        (pytest.fail if os.environ.get("CI") else pytest.skip)(f"{', '.join(absent)} is not installed")


def jobs(states="all"):
    """The folder's name, the id and the state of each Slurm job below the current folder."""
    command = ["squeue", "--noheader", "--partition=main", f"--states={states}", "--format=%i %T %Z"]
    listed = [line.split(maxsplit=2) for line in subprocess.check_output(command, text=True).splitlines()]
    return sorted((Path(at).name, id, state) for id, state, at in listed if Path.cwd() in Path(at).parents)
