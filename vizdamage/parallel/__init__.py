"""Threads, MPI ranks, and the memory and cores that they have."""
