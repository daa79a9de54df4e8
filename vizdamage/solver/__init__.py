"""The FFT solver. It knows nothing of files: `stepping.Solver` yields converged increments."""
