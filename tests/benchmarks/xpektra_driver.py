"""Uniaxial tension of a J2 composite with xpektra's operators: `python xpektra_driver.py PROBLEM.npz`.

It runs in a Python that has xpektra, and prints the final mean stress xx. xpektra has no solver of its
own, so this is Newton with conjugate gradients, given vizdamage's tolerance, a predictor and an inexact
inner solve.
"""

import sys

import jax
import jax.numpy as jnp
import numpy as np
from xpektra.projection_operator import GalerkinProjection
from xpektra.scheme import RotatedDifference
from xpektra.space import SpectralSpace
from xpektra.spectral_operator import SpectralOperator
from xpektra.transform import FFTTransform

TOLERANCE, INNER_TOLERANCE = 1e-4, 0.1


def main():
    jax.config.update("jax_enable_x64", True)
    problem = np.load(sys.argv[1])
    bulk, shear, yield_stress, modulus = (
        jnp.asarray(problem[name])[..., None, None] for name in ("bulk", "shear", "yield_stress", "modulus")
    )
    shape = bulk.shape[:3]
    space = SpectralSpace(lengths=(1.0, 1.0, 1.0), shape=shape, transform=FFTTransform(dim=3))
    fourier = SpectralOperator(scheme=RotatedDifference(space), space=space, projection=GalerkinProjection())
    driven = jnp.zeros((3, 3)).at[0, 0].set(1.0)

    def material(gradient, plastic, hardening):
        elastic = (gradient + gradient.swapaxes(-1, -2)) / 2 - plastic
        volumetric = jnp.trace(elastic, axis1=-2, axis2=-1)[..., None, None] * jnp.eye(3)
        deviator = 2 * shear * (elastic - volumetric / 3)
        mises = jnp.sqrt(1.5 * (deviator**2).sum(axis=(-2, -1), keepdims=True) + 1e-30)
        step = jnp.maximum(mises - yield_stress - modulus * hardening, 0) / (3 * shear + modulus)
        flow = 1.5 * step * deviator / mises
        return bulk * volumetric + deviator - 2 * shear * flow, (plastic + flow, hardening + step)

    def project(stress):
        return fourier.inverse(fourier.project(fourier.forward(stress))) + stress.mean(axis=(0, 1, 2)) * (
            1 - driven
        )

    @jax.jit
    def evaluate(gradient, state):
        stress, new_state = material(gradient, *state)
        return stress, new_state, project(stress)

    @jax.jit
    def correction(gradient, state, residual):
        tangent = jax.linearize(lambda point: material(point, *state)[0], gradient)[1]
        return jax.scipy.sparse.linalg.cg(
            lambda move: project(tangent(move)), -residual, tol=INNER_TOLERANCE
        )[0]

    gradient = jnp.zeros((*shape, 3, 3))
    state = (gradient, jnp.zeros((*shape, 1, 1)))
    predictor = gradient + driven * problem["strain"] / problem["increments"]
    for _ in range(problem["increments"]):
        start, gradient = gradient, gradient + predictor
        for _ in range(100):
            stress, new_state, residual = evaluate(gradient, state)
            if jnp.linalg.norm(residual) <= TOLERANCE * jnp.linalg.norm(stress):
                break
            gradient += correction(gradient, state, residual)
        else:
            sys.exit("Newton did not converge")
        state, predictor = new_state, gradient - start
    print(stress[..., 0, 0].mean())


if __name__ == "__main__":
    main()
