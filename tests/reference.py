"""NRPMw, NRPM and the unfaithfulness written out plainly, sharing no code with the package."""

from itertools import pairwise

import numpy as np
from scipy.integrate import cumulative_trapezoid
from scipy.interpolate import CubicHermiteSpline, CubicSpline

from benchmarks.common import ROOT

NODES, WEIGHTS = np.polynomial.legendre.leggauss(8)


def nodal_times(p):
    t0 = 1 / p["inv_t_0"]
    return t0, t0 + 0.5 / p["f_0"], t0 + 1.5 / p["f_0"]


def strain(p, t):
    """For times from merger to collapse, and parameters in units of M."""
    t0, t1, t3 = nodal_times(p)
    u, omega, age = t - t1, 2 * np.pi * p["f_0"], np.maximum(t - t3, 0)
    mu = 1 - p["A_2"] / np.sqrt(p["A_1"] * p["A_3"])
    gamma = np.where(u < 0, 0, p["gamma_fm"])
    swing = np.exp(-gamma * u) * (gamma * np.cos(omega * u) - omega * np.sin(omega * u)) - gamma
    fused = np.minimum(t, t0)
    phase = 2 * np.pi * (p["f_mrg"] * fused + p["alpha_fus"] * fused**2)
    later = p["phi_pm"] + 2 * np.pi * (
        p["f_2"] * (t - t0) + p["delta_fm"] * swing / (gamma**2 + omega**2)
    )
    with np.errstate(over="ignore", invalid="ignore"):
        amplitudes = [
            p["A_mrg"] * (p["A_0"] / p["A_mrg"]) ** ((t / t0) ** 2),
            p["A_1"] * (p["A_0"] / p["A_1"]) ** ((u / (t1 - t0)) ** 2),
            p["A_1"]
            * (p["A_3"] / p["A_1"]) ** (u * p["f_0"])
            * (1 - mu * np.sin(omega * u / 2) ** 2),
        ]
    amplitude = np.select(
        [t < t0, t < t1, t < t3], amplitudes, p["A_3"] * np.exp(-p["beta_peak"] * age)
    )
    tail = p["alpha_peak"] * age**2 + p.get("slip", 0) * (1 - np.exp(-age / p.get("slip_time", 1)))
    return amplitude * np.exp(-1j * (phase + (t >= t0) * later + tail))


def nrpm_strain(p, nu):
    """From a row of unfaithfulness.csv, with the phase integrated numerically: (strain, edges)."""
    nodes = np.array([0, *(p[f"nrpm_t_{node}"] for node in range(4))])
    amplitudes = [p[f"nrpm_A_{node}"] for node in ("mrg", 0, 1, 2, 3)]
    frequencies = [p[f"nrpm_f_{node}"] for node in ("mrg", 1, 1, 3, 2)]
    chirp = 16 * np.pi ** (8 / 3) * nu * frequencies[0] ** (11 / 3)
    fusion = CubicHermiteSpline(nodes[:2], frequencies[:2], [chirp, 0])

    def eased(values, t):
        """Half a cosine from each node to the next."""
        place = np.interp(t, nodes + 1e-9 * np.arange(5), np.arange(5))
        return np.interp(np.floor(place) + np.sin(np.pi / 2 * (place % 1)) ** 2, range(5), values)

    fine = np.arange(0, p["t_coll"] + 1, 0.02)
    drift = frequencies[4] * 2 * p["nrpm_beta"] * np.maximum(fine - nodes[4], 0)
    frequency = np.where(fine < nodes[1], fusion(fine), eased(frequencies, fine) + drift)
    cycles = cumulative_trapezoid(frequency, fine, initial=0)

    def signal(t):
        phase = 2 * np.pi * np.interp(t, fine, cycles) + p["phi_pm"] * (t >= nodes[1])
        decay = p["nrpm_alpha"] * np.maximum(t - nodes[4], 0)
        return eased(amplitudes, t) * np.exp(-decay - 1j * phase)

    return signal, np.unique([*nodes[nodes < p["t_coll"]], p["t_coll"]])


def transform(signal, edges, frequencies, panel=3.0):
    """Of the conjugate, by Gauss–Legendre quadrature between the edges."""
    total = np.zeros(len(frequencies), dtype=complex)
    for start, end in pairwise(edges):
        cuts = np.linspace(start, end, int((end - start) / panel) + 4)
        half = (cuts[1] - cuts[0]) / 2
        time = (cuts[:-1, None] + half * (1 + NODES)).ravel()
        terms = np.conj(signal(time)) * np.tile(half * WEIGHTS, len(cuts) - 1)
        total += [terms @ np.exp(-2j * np.pi * frequency * time) for frequency in frequencies]
    return total


def spectrum(p, frequencies, panel=3.0):
    end = min(p["t_coll"], nodal_times(p)[2] + 20 / p["beta_peak"])
    edges = [0, *(time for time in nodal_times(p) if time < end), end]
    return transform(lambda time: strain(p, time), edges, frequencies, panel)


def unfaithfulness(p, time, nr_strain, t_mrg, mass):
    """With ET-D over 1 to 8 kHz, by a search over a fine grid of all time shifts.

    `p` is NRPMw's parameters, or any model's (strain, edges).
    """
    seconds, duration = mass * 4.925491e-6, time[-1] - t_mrg
    hertz = np.linspace(1000, 8000, int(7000 * 2.2 * max(duration, 1500) * seconds))
    asd = np.interp(hertz, *np.loadtxt(ROOT / "nrpmw_calib" / "validation" / "data" / "ET-D.txt").T)
    asd[[0, -1]] *= np.sqrt(2)  # The trapezoidal rule.
    nr = transform(CubicSpline(time - t_mrg, nr_strain), [0, duration], hertz * seconds, 8.0) / asd
    f = hertz * seconds
    model = (transform(*p, f, 8.0) if isinstance(p, tuple) else spectrum(p, f, 8.0)) / asd
    overlap = np.abs(np.fft.fft(nr.conj() * model, 64 * len(hertz))).max()
    return 1 - overlap / np.linalg.norm(nr) / np.linalg.norm(model)


def of_row(row, waveform, binary):
    """The unfaithfulness of the template that a row of unfaithfulness.csv records."""
    if row["case"] in "abc":
        p = nrpm_strain(row, binary.nu)
    else:
        p = {
            name: value
            for name, value in row.items()
            if isinstance(value, float) and value == value
        }
        p |= {name: row[name] * binary.nu for name in ("f_mrg", "alpha_fus")}
    return unfaithfulness(p, waveform.time, waveform.strain, row["t_mrg"], binary.mass)
