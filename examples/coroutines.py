"""Run an external program for each evaluation, four at a time, from an asyncio event loop."""

import asyncio
import sys

from asktell.adapters import minimize_async

SIMULATOR = "import sys; a, b = map(float, sys.argv[1:]); print((a - 1) ** 2 + (a + b) ** 2)"


async def simulate(x):
    command = sys.executable, "-S", "-c", SIMULATOR, *map(str, x)
    process = await asyncio.create_subprocess_exec(*command, stdout=asyncio.subprocess.PIPE)
    try:
        output, _ = await process.communicate()
        return float(output)
    finally:
        if process.returncode is None:  # timed out, or the run was cancelled
            process.kill()
            await process.wait()


run = minimize_async(simulate, [(-3, 3)] * 2, method="dfo", target=1e-8, workers=4, timeout=60)
result = asyncio.run(run)
print(f"{result.fun:.6f} at {result.x.round(4)}")
