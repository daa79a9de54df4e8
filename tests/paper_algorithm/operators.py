"""Fourier operators on a periodic grid, and the linear solver."""

import numpy as np
from scipy import fft

PAIRS = ((0, 0), (1, 1), (2, 2), (0, 1), (1, 2), (0, 2))
MANDEL = np.sqrt([1, 1, 1, 2, 2, 2])


class NotConverged(Exception):
    pass


def conjugate_gradients(operator, load, tolerance, preconditioner=lambda residual: residual):
    """Return the solution and the number of iterations."""
    solution, residual = np.zeros_like(load), load.copy()
    direction, last_product = np.zeros_like(load), 1.0
    goal = tolerance * np.linalg.norm(load)
    for iteration in range(10_000):
        if np.linalg.norm(residual) <= goal:
            return solution, iteration
        preconditioned = preconditioner(residual)
        product = np.vdot(residual, preconditioned)
        direction = preconditioned + product / last_product * direction
        image = operator(direction)
        step = product / np.vdot(direction, image)
        solution += step * direction
        residual -= step * image
        last_product = product
    raise NotConverged("conjugate gradients")


def projector(n):
    """𝒢τ = n⊗t + t⊗n − (n̄·t) n⊗n with t = τ n̄, as a 6×6 matrix at each frequency."""
    basis = np.zeros((6, 3, 3))
    for component, (i, j) in enumerate(PAIRS):
        basis[component, i, j] = basis[component, j, i] = 1 / MANDEL[component]
    traction = np.einsum("aij,j...->ai...", basis, n.conj())
    normal_part = np.einsum("ai...,i...->a...", traction, n.conj())
    whole = np.einsum("ai...,bi...->ab...", traction.conj(), traction)
    return (2 * whole - normal_part.conj()[:, None] * normal_part).real


class Grid:
    def __init__(self, shape, size):
        self.shape, self.axes = shape, tuple(range(-len(shape), 0))
        self.spacing = np.divide(size, shape)
        frequencies = [*map(np.fft.fftfreq, shape[:-1]), np.fft.rfftfreq(shape[-1])]
        shifts = np.exp(2j * np.pi * np.array(np.meshgrid(*frequencies, indexing="ij")))
        self.xi = np.zeros((3, *shifts.shape[1:]), complex)
        for j, h in enumerate(self.spacing):
            self.xi[j] = (shifts[j] - 1) / h * np.prod((np.delete(shifts, j, axis=0) + 1) / 2, axis=0)
        length = np.linalg.norm(self.xi, axis=0)
        normal = self.xi / np.where(length > 1e-10 * length.max(), length, np.inf)
        # It is real, so each entry stands twice: for the real and the imaginary part of a spectrum.
        self.projector = np.repeat(projector(normal), 2, axis=-1)
        self.laplacian = {
            "willot": length**2,
            "faces": sum(abs((shift - 1) / h) ** 2 for shift, h in zip(shifts, self.spacing, strict=True)),
        }

    def forward(self, field):
        return fft.rfftn(field, axes=self.axes)

    def backward(self, spectrum):
        return fft.irfftn(spectrum, self.shape, axes=self.axes)

    def project(self, field, stress_controlled):
        """𝒢, which of the mean keeps the stress-controlled components."""
        spectrum = self.forward(field)
        result = np.einsum("ij...,j...->i...", self.projector, spectrum.view(float)).view(complex)
        result.reshape(6, -1)[:, 0] = spectrum.reshape(6, -1)[:, 0] * stress_controlled
        return self.backward(result)

    def helmholtz(self, source, length, scheme, tolerance):
        """Solve ᾱ − div(ℓ² ∇ᾱ) = α."""
        square = length**2

        def willot(field):
            flux = square * self.backward(self.xi * self.forward(field))
            return field + self.backward((self.xi.conj() * self.forward(flux)).sum(axis=0))

        def faces(field):
            result = field.copy()
            for axis, h in enumerate(self.spacing):
                beyond = np.roll(square, -1, axis)
                harmonic_mean = 2 * square * beyond / np.where(square + beyond > 0, square + beyond, 1)
                flux = harmonic_mean * (np.roll(field, -1, axis) - field) / h
                result -= (flux - np.roll(flux, 1, axis)) / h
            return result

        def preconditioner(field):
            return self.backward(self.forward(field) / (1 + square.mean() * self.laplacian[scheme]))

        operator = {"willot": willot, "faces": faces}[scheme]
        return conjugate_gradients(operator, source, tolerance, preconditioner)[0]
