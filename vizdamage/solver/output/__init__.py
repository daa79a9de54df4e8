"""What the solver tells of a converged state: voxel arrays, and figures for the whole cell."""
