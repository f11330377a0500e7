"""Let libEnsemble drive a study through the gest-api generator."""

from gest_api.vocs import VOCS
from libensemble import Ensemble
from libensemble.alloc_funcs.start_only_persistent import only_persistent_gens
from libensemble.specs import AllocSpecs, ExitCriteria, GenSpecs, LibeSpecs, SimSpecs

from asktell import Study
from asktell.adapters import GestGenerator

WORKERS, BUDGET = 4, 40


def simulate(point):
    return {"f": (point["a"] - 1) ** 2 + (point["a"] + point["b"]) ** 2}


if __name__ == "__main__":
    vocs = VOCS(variables={"a": [-3, 3], "b": [-3, 3]}, objectives={"f": "MINIMIZE"})
    generator = GestGenerator(vocs, max_evals=BUDGET, seed=1, workers=WORKERS, checkpoint="ensemble.asktell")
    Ensemble(
        sim_specs=SimSpecs(simulator=simulate, vocs=vocs),
        gen_specs=GenSpecs(generator=generator, vocs=vocs, batch_size=WORKERS),
        alloc_specs=AllocSpecs(alloc_f=only_persistent_gens),
        exit_criteria=ExitCriteria(sim_max=BUDGET),
        libE_specs=LibeSpecs(comms="local", nworkers=WORKERS, gen_on_manager=True, final_gen_send=True),
    ).run()
    result = Study.open("ensemble.asktell", read_only=True).result()
    print(f"{result.fun:.6f} at {result.x.round(4)}")
