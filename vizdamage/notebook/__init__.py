"""What Jupyter shows of runs, cases, studies and the viewer."""
