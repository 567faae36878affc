"""Draw a template from the learned prior with only its JSON, as another code would.

python examples/draw_from_json.py coefficients_refined.json
"""

import json
import sys
from pathlib import Path
from statistics import NormalDist

import numpy as np


def draw(prior: dict, u: np.ndarray, binary: tuple, m_max: float | None = None) -> dict[str, float]:
    """`prior` is recalibration.joint, or joint_with_m_max with `m_max`. `u` has 21 numbers."""
    *normals, for_scale, for_prompt, for_life, for_stop = map(NormalDist().inv_cdf, u)
    m1, m2, lambda1, lambda2, chi1, chi2 = binary
    M, held = m1 + m2, prior["held"]
    nu = m1 * m2 / M**2
    X = np.clip(1 - 4 * nu, *held["X"])
    X = X / (1 + X / 0.05)
    S_hat = np.clip((m1**2 * chi1 + m2**2 * chi2) / M**2, *held["S_hat"])
    kappa = np.clip(3 * nu * (m1**3 * lambda1 + m2**3 * lambda2) / M**3, *held["kappa2T"])
    L = np.log((kappa + 10) / 170)
    near = np.log(np.clip(M / m_max, *held["M_over_M_max"]) / 1.2) if m_max else 0
    x = [1, L, np.hypot(1, L) - 1, X, X * L, S_hat, np.log(np.clip(M, *held["M"]) / 2.7), near]

    # The remnant's fate.
    prompt = for_prompt < np.dot(x, prior["prompt"])
    ln_life = np.dot(x, prior["lifetime"]) + prior["lifetime_sigma"] * for_life
    life = 0 if prompt else np.clip(np.exp(ln_life), 1, 1e7)
    stop = np.exp(prior["stop"][0] + prior["stop"][1] * for_stop)

    # The 17 coordinates.
    x = np.array([*x, 500 / (500 + life), prompt])
    scale = np.exp(prior["tail"] * for_scale) * np.sqrt(1 + x @ prior["leverage"] @ x)
    values = x @ prior["mean"] + scale * np.dot(prior["root"], normals)
    c = dict(
        zip(prior["coordinates"], np.clip(values, *np.transpose(prior["bounds"])), strict=True)
    )

    # From them, the 18 parameters.
    p = {name[3:]: np.exp(value) for name, value in c.items() if name.startswith("ln_")}
    p["A_0"] = min(p["A_mrg"], p["A_1"]) / (1 + np.exp(-c["logit_A_0"]))
    p["A_2"] = min(p["A_1"], p["A_3"]) / (1 + np.exp(-c["logit_A_2"]))
    p["alpha_fus"] = 3e-4 * np.sinh(c["asinh_alpha_fus"])
    f_tail = p.pop("f_tail")
    p["f_2"] = max(f_tail - (c["chirp_phase"] + c["slip_phase"]) / (2 * np.pi * 400), f_tail / 2)
    p["phi_pm"] = c["phi_pm"] % (2 * np.pi)
    p["t_coll"] = np.hypot(1 / p["inv_t_0"], min(life, stop, 3e4))
    p["alpha_peak"] = c["chirp_phase"] / 400**2
    p["slip"] = c["slip_phase"] / (1 - np.exp(-400 / p["slip_time"]))
    return p


if __name__ == "__main__":
    joint = json.loads(Path(sys.argv[1]).read_text(encoding="utf-8"))["recalibration"]["joint"]
    drawn = draw(joint, np.random.default_rng(0).random(21), (1.4, 1.3, 480, 750, 0, 0))
    print(*(f"{name:11}{value:.4g}" for name, value in drawn.items()), sep="\n")
