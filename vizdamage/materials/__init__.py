"""Material models and hardening laws. A model is one file, and one entry in `MODELS`."""

from vizdamage.materials.elastic import Elastic, Void
from vizdamage.materials.gtn import Gtn
from vizdamage.materials.hardening import Aravas, Hardening, Linear, Swift, Table, Voce
from vizdamage.materials.j2 import J2
from vizdamage.materials.lemaitre import Lemaitre
from vizdamage.materials.material import Material

MODELS: dict[str, type[Material]] = {model.name: model for model in (Elastic, Void, J2, Lemaitre, Gtn)}
LAWS: dict[str, type[Hardening]] = {law.name: law for law in (Linear, Aravas, Swift, Voce, Table)}
