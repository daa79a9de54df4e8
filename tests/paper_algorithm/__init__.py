"""The algorithm of Magri et al. in plain NumPy: an independent check of the solver, and its speed baseline.

It follows the equations as they are written and imports nothing from vizdamage. Tensors are Mandel
vectors in the order xx yy zz xy yz xz, on the first axis of each field.
"""
