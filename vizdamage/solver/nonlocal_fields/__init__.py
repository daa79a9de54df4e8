"""The Helmholtz equations of the non-local fields."""
