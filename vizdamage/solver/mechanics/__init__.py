"""The state of the cell, and equilibrium with damage frozen."""
