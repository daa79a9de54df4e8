"""The staggered iteration that makes equilibrium and damage agree."""
