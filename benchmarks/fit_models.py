"""Models from the sciences, with the ranges from which their true parameters are drawn.

The search was tuned on `TUNING`, and `HELD_OUT` only measures it.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy import cos, exp, geomspace, linspace, log, pi, sin, sqrt
from scipy.special import erf, voigt_profile

NOISE = 0.01


class Model(NamedTuple):
    function: Callable
    x: np.ndarray
    ranges: list

    def sample(self, seed):
        """Return true parameters, and data with noise of 1% of their range."""
        rng = np.random.default_rng([seed, *self.function.__name__.encode()])
        truth = rng.uniform(*np.transpose(self.ranges))
        y = self.function(self.x, *truth)
        return truth, y + NOISE * np.ptp(y) * rng.standard_normal(len(y))


TUNING, HELD_OUT = {}, {}


def model(group, x, *ranges):
    def add(function):
        group[function.__name__] = Model(function, x, list(ranges))
        return function

    return add


def gaussian(x, centre, width):
    return exp(-0.5 * ((x - centre) / width) ** 2)


@model(TUNING, linspace(6400, 6700, 300), (50, 200), (6450, 6650), (1.5, 4), (5, 30))
def emission_line(x, height, centre, width, background):
    return height * gaussian(x, centre, width) + background


@model(
    TUNING,
    linspace(20, 60, 400),
    *[(500, 900), (24, 30), (0.2, 0.5)],
    *[(200, 400), (36, 40), (0.3, 0.6)],
    *[(300, 600), (41, 43), (0.3, 0.6)],
    (20, 60),
)
def diffraction_peaks(x, a1, c1, w1, a2, c2, w2, a3, c3, w3, background):
    peaks = a1 * gaussian(x, c1, w1) + a2 * gaussian(x, c2, w2)
    return peaks + a3 * gaussian(x, c3, w3) + background


@model(
    TUNING,
    linspace(0, 5e-8, 250),
    *[(3e3, 6e3), (5e-10, 2e-9), (1e3, 3e3), (6e-9, 1.5e-8), (20, 100)],
)
def fluorescence(t, a1, tau1, a2, tau2, dark):
    return a1 * exp(-t / tau1) + a2 * exp(-t / tau2) + dark


@model(
    TUNING,
    linspace(0, 0.1, 400),
    *[(1, 2), (100, 300), (-3, 3), (0.3, 0.8), (400, 900), (-3, 3)],
)
def two_tones(t, a1, f1, phase1, a2, f2, phase2):
    return a1 * sin(2 * pi * f1 * t + phase1) + a2 * sin(2 * pi * f2 * t + phase2)


@model(TUNING, geomspace(1e-11, 1e-5, 30), (0, 10), (80, 120), (2e-9, 1e-7), (0.8, 2))
def dose_response(dose, bottom, top, ec50, slope):
    return bottom + (top - bottom) / (1 + (ec50 / dose) ** slope)


@model(
    TUNING,
    linspace(2.40e9, 2.42e9, 300),
    *[(0.3, 0.9), (2.404e9, 2.416e9), (3e3, 1e4), (0.9, 1.1)],
)
def cavity_dip(f, depth, f0, q, level):
    return level * (1 - depth / (1 + 4 * q**2 * (f / f0 - 1) ** 2))


@model(TUNING, linspace(0.3, 0.7, 50), (1e-12, 5e-12), (1.1, 1.6))
def diode(v, saturation, ideality):
    return saturation * (exp(v / (ideality * 0.02585)) - 1)


@model(
    TUNING,
    linspace(0, 2e-5, 400),
    *[(0.01, 0.05), (4e-6, 1e-5), (3e6, 1e7), (-3, 3), (-0.01, 0.01)],
)
def ringdown(t, amplitude, tau, omega, phase, offset):
    return amplitude * exp(-t / tau) * cos(omega * t + phase) + offset


@model(TUNING, linspace(1900, 2020, 61), (1e8, 1e9), (0.04, 0.12), (1940, 1985))
def population(year, capacity, rate, midpoint):
    return capacity / (1 + exp(-rate * (year - midpoint)))


@model(TUNING, linspace(3e-7, 3e-6, 100), (1e-12, 1e-11), (3000, 7000))
def black_body(wavelength, scale, temperature):
    return (
        scale
        * 1.191e-16
        / wavelength**5
        / np.expm1(0.014388 / (wavelength * temperature))
    )


@model(
    HELD_OUT,
    linspace(1500, 1700, 300),
    *[(2e3, 6e3), (1560, 1640), (1, 3), (1, 3), (50, 100), (0.05, 0.2)],
)
def raman_band(x, area, centre, sigma, gamma, level, slope):
    return area * voigt_profile(x - centre, sigma, gamma) + level + slope * x


@model(
    HELD_OUT,
    linspace(1000, 1500, 400),
    *[(400, 800), (1160, 1190), (4, 8), (300, 600), (1320, 1345), (4, 8)],
    *[(2e3, 5e3), (2e-3, 3e-3)],
)
def gamma_lines(energy, a1, c1, w1, a2, c2, w2, continuum, decay):
    lines = a1 * gaussian(energy, c1, w1) + a2 * gaussian(energy, c2, w2)
    return lines + continuum * exp(-decay * energy)


@model(
    HELD_OUT,
    geomspace(1, 1e5, 150),
    *[(2e6, 5e6), (0.05, 0.2), (1e6, 3e6), (2e-3, 6e-3), (5e5, 2e6), (5e-5, 2e-4)],
)
def three_isotopes(t, a1, k1, a2, k2, a3, k3):
    return a1 * exp(-k1 * t) + a2 * exp(-k2 * t) + a3 * exp(-k3 * t)


@model(
    HELD_OUT,
    linspace(0, 360, 500),
    *[(2, 4), (1, 2), (12, 13), (-3, 3), (0.3, 0.7), (23, 26), (-3, 3)],
)
def tides(t, mean, a1, period1, phase1, a2, period2, phase2):
    first = a1 * cos(2 * pi * t / period1 + phase1)
    return mean + first + a2 * cos(2 * pi * t / period2 + phase2)


@model(HELD_OUT, linspace(0, 48, 49), (1e8, 1e9), (4, 12), (0.12, 0.3))
def gompertz(t, plateau, delay, rate):
    return plateau * exp(-delay * exp(-rate * t))


@model(
    HELD_OUT,
    linspace(0.011, 0.013, 120),
    *[(1e-6, 5e-6), (0.0115, 0.0125), (5e-5, 2e-4), (1e-7, 5e-7)],
)
def knife_edge(x, power, position, waist, dark):
    return power / 2 * (1 - erf(sqrt(2) * (x - position) / waist)) + dark


@model(HELD_OUT, linspace(2e4, 5e4, 300), (1, 5), (2.8e4, 4.2e4), (500, 2000))
def driven_oscillator(omega, force, omega0, damping):
    return force / sqrt((omega0**2 - omega**2) ** 2 + (damping * omega) ** 2)


@model(
    HELD_OUT,
    linspace(59, 61, 250),
    *[(0.5, 2), (-3, -1.5), (59.6, 60.4), (0.03, 0.1), (0.5, 2)],
)
def fano(energy, scale, q, resonance, width, background):
    reduced = 2 * (energy - resonance) / width
    return scale * (q + reduced) ** 2 / (1 + reduced**2) + background


@model(HELD_OUT, linspace(500, 700, 30), (1e8, 1e9), (7e4, 1.1e5))
def arrhenius(temperature, prefactor, energy):
    return prefactor * exp(-energy / (8.314 * temperature))


@model(
    HELD_OUT, geomspace(1e-4, 1e2, 80), (1e-9, 5e-9), (0.02, 1), (0.4, 0.8), (0, 1e-9)
)
def stretched_relaxation(t, amplitude, tau, beta, rest):
    return amplitude * exp(-exp(beta * log(t / tau))) + rest
