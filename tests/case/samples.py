"""A small valid case, as tables and as text."""

import tomllib

TEXT = """\
# Aluminium with stiff discs; lengths in µm.
[microstructure]
count = 2
fraction = 0.2
seed = 1
grid = [12, 10]

[[phase]]
name = "matrice à pores"
labels = [0]
model = "lemaitre"
young = 70000.0
poisson = 0.33
length = 0.1
hardening = { law = "linear", yield_stress = 200.0, modulus = 1000.0 }
threshold_strain = 0.01
failure_strain = 0.08

[[phase]]
name = "particles"
labels = [1]
model = "elastic"
young = 400000.0
poisson = 0.2

[[load]]
strain = { xx = 0.02 }
increments = 4

[[load]]
strain = { xx = 0.1 }
increments = 16

[solver]
helmholtz = "faces"

[output]
fields = ["stress"]
"""


def tables():
    return tomllib.loads(TEXT)


def write(folder, text=TEXT, name="case.toml", encoding="utf-8"):
    path = folder / name
    path.write_bytes(text.encode(encoding))
    return path
