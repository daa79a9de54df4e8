"""What turns a scan into a cell: segmenting, despeckling, resampling, mirroring and padding."""
