"""How far a run is from the answer on a fine grid with small increments."""
