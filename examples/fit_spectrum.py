"""Fit two spectral lines on a falling background, with no guess, and plot the fit."""

import matplotlib.pyplot as plt
import numpy as np

from sta_optimize import curve_fit  # Instead of: from scipy.optimize import curve_fit


def spectrum(nm, height1, centre1, width1, height2, centre2, width2, level, length):
    first = height1 / (1 + ((nm - centre1) / width1) ** 2)
    second = height2 / (1 + ((nm - centre2) / width2) ** 2)
    return first + second + level * np.exp(-(nm - 580) / length)


nm = np.linspace(580, 600, 300)
rates = spectrum(nm, 900, 589.0, 0.15, 450, 589.6, 0.15, 200, 25)
counts = np.random.default_rng(5).poisson(rates)
sigma = np.sqrt(counts)

popt, pcov = curve_fit(spectrum, nm, counts, sigma=sigma, absolute_sigma=True)
errors = np.sqrt(np.diag(pcov))
for i in sorted([1, 4], key=lambda i: popt[i]):
    print(f"A line at {popt[i]:.3f} +- {errors[i]:.3f} nm")

figure, (top, bottom) = plt.subplots(
    2, sharex=True, height_ratios=[3, 1], figsize=(7, 4.5), layout="constrained"
)
fine = np.linspace(580, 600, 2000)
top.plot(nm, counts, ".", color="0.4", markersize=4, label="data")
top.plot(fine, spectrum(fine, *popt), color="C3", linewidth=1.2, label="fit")
top.set_ylabel("Counts")
top.legend(frameon=False)
bottom.axhline(0, color="C3", linewidth=1.2)
bottom.plot(nm, (counts - spectrum(nm, *popt)) / sigma, ".", color="0.4", markersize=4)
bottom.set(xlabel="Wavelength (nm)", ylabel="Residual / sigma")
figure.savefig("fit_spectrum.png", dpi=110)
