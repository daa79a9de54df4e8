"""`j2-sphere` in other solvers. Each function returns the process's cost and the final mean stress xx."""

import json
from pathlib import Path

import h5py
import numpy as np

from tests import reference
from tests.benchmarks.processes import measure


def moduli(phase, unit=1.0):
    young, poisson = phase["young"] / unit, phase["poisson"]
    return young / (3 - 6 * poisson), young / (2 + 2 * poisson)


def fans(executable, voxels, folder):
    """FANS with one-point elements, which is the same discretization. It stalls in MPa, so it gets GPa."""
    tables, gigapascal = reference.tables("j2-sphere"), 1000.0
    (load,) = tables["load"]
    materials = []
    for phase in tables["phase"]:
        properties = dict(zip(("bulk_modulus", "shear_modulus"), moduli(phase, gigapascal), strict=True))
        model = "LinearElasticIsotropic"
        if "hardening" in phase:
            model = "J2PlasticityNew_LinearIsotropicHardening"
            properties["yield_stress"] = phase["hardening"]["yield_stress"] / gigapascal
            properties["isotropic_hardening_parameter"] = phase["hardening"]["modulus"] / gigapascal
        properties = {name: [value] for name, value in properties.items()}
        materials.append({"phases": phase["labels"], "matmodel": model, "material_properties": properties})
    strains = np.linspace(0, load["strain"]["xx"], load["increments"] + 1)[1:]
    # FANS bounds the nodal forces, so the tolerance is a stress times the area of a voxel's face.
    force = 0.05 / gigapascal / voxels**2
    settings = {
        "microstructure": {"filepath": "cell.h5", "datasetname": "/cell", "L": [1.0, 1.0, 1.0]},
        "problem_type": "mechanical",
        "strain_type": "small",
        "materials": materials,
        "FE_type": "HEX8R",
        "method": "cg",
        "error_parameters": {"measure": "Linfinity", "type": "absolute", "tolerance": force},
        "n_it": 1000,
        "macroscale_loading": [
            {
                "strain_indices": [0],
                "stress_indices": [1, 2, 3, 4, 5],
                "strain": strains[:, None].tolist(),
                "stress": [[0.0] * 5] * len(strains),
            }
        ],
        "results": ["stress_average"],
    }
    (folder / "fans.json").write_text(json.dumps(settings))
    with h5py.File(folder / "cell.h5", "w") as file:
        file["cell"] = reference.labels("j2-sphere", voxels).T
    cost = measure([executable, "fans.json", "fans.h5"], folder=folder)
    with h5py.File(folder / "fans.h5") as file:
        stress = file[f"cell_results/load0/time_step{len(strains) - 1}/stress_average"][0]
    return cost, stress * gigapascal


def xpektra(python, voxels, folder):
    tables, labels = reference.tables("j2-sphere"), reference.labels("j2-sphere", voxels)
    (load,) = tables["load"]
    rows = []
    for phase in tables["phase"]:
        law = phase.get("hardening", {"yield_stress": 1e30, "modulus": 0.0})
        rows.append((*moduli(phase), law["yield_stress"], law["modulus"]))
    fields = dict(zip(("bulk", "shear", "yield_stress", "modulus"), np.array(rows).T[:, labels], strict=True))
    np.savez(folder / "problem.npz", strain=load["strain"]["xx"], increments=load["increments"], **fields)
    driver = Path(__file__).with_name("xpektra_driver.py")
    cost = measure([python, "-I", driver, "problem.npz"], folder=folder, one_core=True)
    return cost, float(cost.output.split()[-1])
