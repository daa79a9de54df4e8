"""From a tensile test to the parameters of a case."""
