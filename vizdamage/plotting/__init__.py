"""Pictures of runs.

`comparison` opens runs, `frames` describes one moment of them as plain arrays and text, and either `figure`
or the viewer draws that description.
"""
