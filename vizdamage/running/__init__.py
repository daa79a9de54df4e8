"""Solve a case into a folder."""

from vizdamage.running.entry import run, write_run

__all__ = ["run", "write_run"]
