import io

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

from streamgaps.jobs.perturbing import perturb
from streamgaps.physics.numerics.units import KPC_PER_KMS_GYR, G

STATE = ["x", "y", "z", "vx", "vy", "vz"]


def rms(vectors):
    return np.sqrt((vectors**2).sum(axis=1).mean())


@pytest.mark.parametrize("case", ["1e5", "1e6", "1e7", "1e8", "1e9", "slow", "many"])
def test_the_reference_orbits(case, shared, cli):
    folder = shared / "reference/orbits"

    def ours(*tables):
        outcome = cli("perturb", folder / "stars.csv", *tables, "--galaxy", "MWPotential2014")
        assert (outcome.code, outcome.out.splitlines()[0]) == (0, ",".join(STATE))
        return pd.read_csv(io.StringIO(outcome.out)).to_numpy()

    alone, moved = (
        pd.read_csv(folder / f"{name}_today.csv").to_numpy() for name in ("alone", case)
    )
    assert rms((ours() - alone)[:, :3]) < 0.005
    error = ours(folder / f"{case}.csv") - ours() - (moved - alone)
    for part in (np.s_[:, :3], np.s_[:, 3:]):
        assert rms(error[part]) < 0.05 * rms((moved - alone)[part])


def nfw(x):
    return np.log1p(x) - x / (1 + x)


ENCLOSED = {
    "plummer": lambda r, size: r**3 / (r * r + (0.3 * size) ** 2) ** 1.5,
    "point": lambda r, size: np.ones_like(r),
    "hernquist": lambda r, size: (r / (r + 0.3 * size)) ** 2,
    "shell": lambda r, size: 1.0 * (r > size),
    "constant": lambda r, size: np.minimum(r / size, 1) ** 3,
    "nfw": lambda r, size: nfw(np.minimum(r / size, 1) / 0.3) / nfw(1 / 0.3),
}


@pytest.mark.parametrize("size", [0.1, 2.0])
@pytest.mark.parametrize("profile", ENCLOSED)
def test_every_profile_at_a_long_step_against_an_ode(profile, size):
    """The small halo goes by in a third of a step."""
    generator = np.random.default_rng(3)
    stars = np.array([12.0, 0, 3, 0, 200, 40]) + size * generator.normal(size=(12, 6)) * 0.5
    halo, mass = np.array([12.0, 0, 3, 150, -60, 90]), 1e6 * size
    back = 0.0203 * KPC_PER_KMS_GYR

    def slopes(_, flat, mass):
        x, v = flat.reshape(-1, 2, 3).transpose(1, 0, 2)
        steep = x * [1, 1, 0.9**-2]
        pull = -(220**2) * steep / (x * steep).sum(axis=1, keepdims=True)
        offset = x[0] - x[1:]
        r = np.linalg.norm(offset, axis=1, keepdims=True)
        pull[1:] += G * mass * ENCLOSED[profile](r, size) * offset / r**3
        return np.hstack([v, pull]).ravel()

    def solved(start, span, mass):
        options = {"args": (mass,), "rtol": 1e-9, "atol": 1e-9, "max_step": size * 1e-3}
        return solve_ivp(slopes, span, start.ravel(), **options).y[:, -1].reshape(-1, 6)

    early = solved(np.vstack([halo, stars]), (0, -back), 0.0)
    true = (solved(early, (-back, back), mass) - solved(early, (-back, back), 0.0))[1:, 3:]
    table = pd.DataFrame(early[1:], columns=STATE).assign(lookback=0.0406)
    body = pd.DataFrame([halo], columns=STATE).assign(
        lookback=0.0203, mass=mass, scale_radius=0.3 * size, halo_radius=size, profile=profile
    )
    shift = perturb(table, body, "logarithmic", 1e-3) - perturb(table, None, "logarithmic", 1e-3)
    assert rms(shift[:, 3:] - true) < 0.02 * rms(true)


def test_stars_keep_their_order_and_a_massless_perturber_does_nothing():
    generator = np.random.default_rng(5)
    stars = pd.DataFrame(generator.normal([10, 0, 5, 0, 180, 60], size=(300, 6)), columns=STATE)
    stars["lookback"] = np.append(generator.random(299), 0.0)
    today = perturb(stars, None, "MWPotential2014")
    assert (today[-1] == stars[STATE].iloc[-1]).all()
    np.testing.assert_allclose(
        perturb(stars[::-1], None, "MWPotential2014")[::-1], today, atol=0.01
    )
    assert (perturb(stars, stars[:2].assign(mass=0.0), "MWPotential2014") == today).all()


@pytest.mark.parametrize(
    ("change", "words"),
    [
        ({"lookback": 3400}, "column lookback"),
        ({"mass": -1}, "column mass"),
        ({"profile": "plumer"}, "'plummer'"),
        ({"profile": "nfw"}, "halo_radius"),
    ],
)
def test_a_bad_perturber_is_named(change, words, cli):
    star = dict(zip(STATE, [10, 0, 5, 0, 180, 60], strict=True)) | {"lookback": 1}
    pd.DataFrame([star]).to_csv("stars.csv", index=False)
    pd.DataFrame([star | {"mass": 1e7, "scale_radius": 1} | change]).to_csv("halo.csv", index=False)
    outcome = cli("perturb", "stars.csv", "halo.csv")
    assert (outcome.code, outcome.out) == (2, "")
    assert "halo.csv" in outcome.err and words in outcome.err
