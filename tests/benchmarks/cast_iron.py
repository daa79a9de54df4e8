"""A scan of cast iron with graphite that is elastic, debonds at several strengths, or is void.

    python -m tests.benchmarks.cast_iron SCAN.raw

The scan has 100³ bytes, with 87 for graphite and 182 for ferrite.
"""

import sys
import warnings

import vizdamage as vd
from tests.benchmarks.cells import answer

FERRITE = {
    "name": "ferrite",
    "labels": [182],
    "model": "lemaitre",
    "young": 210e3,
    "poisson": 0.3,
    "length": 8.0,
    "hardening": {"law": "swift", "yield_stress": 300.0, "reference_strain": 0.005, "exponent": 0.2},
    "threshold_strain": 0.05,
    "failure_strain": 0.4,
}
GRAPHITE = {"model": "elastic", "young": 25e3, "poisson": 0.2}


def main(path):
    warnings.simplefilter("ignore", vd.InputWarning)
    reading = {"shape": [100] * 3, "dtype": "uint8", "spacing": 1.0, "crop": [[2, 98]] * 3}
    cell = vd.Microstructure.load(path, coarsen=4, composite_voxels=True, **reading)
    kinds = {"elastic": GRAPHITE}
    for strength in (2000.0, 500.0, 400.0, 200.0, 5.0):
        kinds[f"debonds at {strength:g}"] = GRAPHITE | {"strength": strength, "breaks_by": "debonding"}
    for title, graphite in (kinds | {"void": {"model": "void"}}).items():
        tables = {
            "microstructure": cell,
            "phase": [FERRITE, {"name": "graphite", "labels": [87]} | graphite],
            "load": [{"strain": {"xx": 0.5}}],
            "solver": {"stop_stress_fraction": 0.5},
        }
        print(
            "{}: peak {:.1f}, half of it at {:.4f}".format(title, *answer(vd.Case.from_dict(tables))),
            flush=True,
        )


if __name__ == "__main__":
    main(sys.argv[1])
