"""The bar, the arms and the LMC, against galpy and gala."""

import astropy.units as u
import numpy as np
import pytest
from galpy import potential
from galpy.orbit import Orbit

from streamgaps.physics.galaxy import patterns, sinking
from streamgaps.physics.galaxy.components import logarithmic
from streamgaps.physics.galaxy.field import accelerations, galaxy_of
from streamgaps.physics.galaxy.models import mw_potential_2014
from streamgaps.physics.numerics.units import G
from streamgaps.physics.stars.clock import clock_for
from streamgaps.physics.stars.leapfrog import orbit_until_today
from streamgaps.physics.stars.pulls import joined

# galpy's units are 8 kpc and 220 km/s. Its frame is ours with x reversed.
UNITS = np.array([-8.0, 8.0, 8.0, -220.0, 220.0, 220.0])
TIME, MASS = 8.0 / 220.0, 220.0**2 * 8.0 / G
PAL_5 = np.array([6.6, 0.2, 14.9, -45.0, -130.0, -10.0])
INNER = np.array([2.5, 1.0, 0.6, 60.0, -150.0, 70.0])
LMC = np.array([-0.6, -41.0, -27.1, -64.0, -214.0, 207.0])


def their_orbit(state, forces, times):
    x, y, z, vx, vy, vz = state / UNITS
    R = np.hypot(x, y)
    orbit = Orbit([R, (x * vx + y * vy) / R, (x * vy - y * vx) / R, z, vz, np.arctan2(y, x)])
    orbit.integrate(times / TIME, forces, method="dop853_c")
    return orbit


def positions(orbit):
    return np.column_stack([getattr(orbit, axis)(orbit.t) for axis in "xyz"]) * UNITS[:3]


def our_orbit(parts, state, span, step=1e-4):
    """Going back from today."""
    clock = clock_for(span, step)
    orbit = orbit_until_today(galaxy_of(parts), joined(clock.steps, []), clock, state)[::-1]
    return -clock.step * np.arange(len(orbit))[::20], orbit[::20]


def apart(first, second):
    return np.linalg.norm(first[:, :3] - second[:, :3], axis=1).max()


@pytest.mark.parametrize("state", [PAL_5, INNER])
def test_orbits_in_a_growing_bar_are_galpys(state):
    moment, radius, speed, angle, age = 2e10, 3.5, 39.0, np.radians(27), 0.4
    bar = patterns.bar(moment, radius, speed, angle, age)
    theirs = potential.DehnenBarPotential(
        omegab=speed * TIME,
        rb=radius / 8,
        Af=0.75 * G * moment / radius**3 / 220**2,
        barphi=angle,
        tform=-age * speed / (2 * np.pi) - 2,
        tsteady=2,
    )
    times, ours = our_orbit([*mw_potential_2014(), bar], state, 1.0, 2e-5)
    barred = positions(their_orbit(state, potential.MWPotential2014 + theirs, times))
    assert apart(ours, barred) < 0.002
    assert apart(our_orbit(mw_potential_2014(), state, 1.0, 2e-5)[1], barred) > 0.1


def test_the_bars_near_end_lies_at_positive_longitudes():
    bar = galaxy_of([patterns.bar(2e10, 3.5, 39.0, np.radians(27), 5.0)])
    longitudes = np.radians(np.arange(-89, 90))  # from the centre's line to the Sun
    ring = 5.0 * np.column_stack([-np.cos(longitudes), np.sin(longitudes), 0 * longitudes])
    strongest = (accelerations(bar, ring) * ring).sum(axis=1).argmin()
    assert np.degrees(longitudes[strongest]) == pytest.approx(27)


def test_the_jacobi_integral_holds_in_a_steady_bar():
    bar = patterns.bar(2e10, 3.5, 39.0, 0.5, 14.0)
    times, orbit = our_orbit([logarithmic(220.0, 0.9, 0.0), bar], INNER, 3.0, 2e-5)
    x, y, z, vx, vy, vz = orbit.T
    s = np.linalg.norm(orbit[:, :3], axis=1) / 3.5
    azimuth = np.arctan2(y, x) + 0.5 + 39.0 * times
    barred = np.where(s < 1, s**3 - 2, -(s**-3.0)) * np.cos(2 * azimuth) * (x * x + y * y)
    energy = 0.5 * (vx**2 + vy**2 + vz**2 + 220.0**2 * np.log(x * x + y * y + (z / 0.9) ** 2))
    energy += 0.75 * G * 2e10 / 3.5**3 * barred / (3.5 * s) ** 2
    assert np.ptp(energy + 39.0 * (x * vy - y * vx)) < 1e-3 * np.ptp(energy)


@pytest.mark.parametrize("arms", [2, 3, 4])
def test_the_arms_pull_as_galpys_do(arms):
    pitch, speed, angle, time = np.radians(11), 24.5, 0.4, -2.3
    ours = galaxy_of([patterns.spirals(60.0, arms, pitch, speed, angle, 7.0, 0.3)])
    theirs = potential.SpiralArmsPotential(
        N=arms, alpha=pitch, r_ref=1, phi_ref=angle, Rs=7 / 8, H=0.3 / 8, omega=speed * TIME
    )

    def their_pull(x):
        R, phi = np.hypot(x[0], x[1]) / 8, np.arctan2(x[1], -x[0])
        at = {"R": R, "z": x[2] / 8, "phi": phi, "t": time / TIME}
        out, around = theirs.Rforce(**at), theirs.phitorque(**at) / R
        cos, sin = np.cos(phi), np.sin(phi)
        return [around * sin - out * cos, out * sin + around * cos, theirs.zforce(**at)]

    azimuth = np.linspace(0, 2 * np.pi / arms, 200)
    ring = 8.0 * np.column_stack([np.cos(azimuth), np.sin(azimuth), 0 * azimuth])
    scale = 60.0 / ((np.array([their_pull(x) for x in ring]) * ring).sum(axis=1) / 8).max()
    points = np.random.default_rng(0).normal(size=(200, 3)) * [8, 8, 1]
    expected = scale * np.array([their_pull(x) for x in points])
    assert accelerations(ours, points, time) == pytest.approx(expected, rel=1e-3, abs=0.02)
    assert np.isfinite(accelerations(ours, np.array([[0, 0, 0], [0, 0, 9], [900, 0, 0]]))).all()


def test_the_medium_of_an_isothermal_sphere():
    medium = sinking.medium_of(galaxy_of([logarithmic(220.0, 1.0, 0.0)]))
    radii = np.exp(0.04 * np.arange(1, 150))
    assert medium.density[1:150] == pytest.approx(220**2 / (4 * np.pi * G * radii**2), rel=1e-3)
    assert medium.dispersion[1:150] == pytest.approx(220 / np.sqrt(2), rel=1e-3)


def test_a_light_satellite_sinks_as_in_galpy():
    """galpy's Galaxy stays still, which is the same thing if the satellite is also its pull."""
    mass, scale, halo = 1.4e11, 16.0, potential.LogarithmicHaloPotential(normalize=1)
    states = sinking.past(galaxy_of([logarithmic(220.0, 1.0, 0.0)]), mass, scale, LMC, 2.0)
    times = -0.02 * np.arange(len(states))
    reflex = potential.HernquistPotential(amp=2 * mass / MASS, a=scale / 8)
    friction = potential.ChandrasekharDynamicalFrictionForce(
        GMs=mass / MASS, rhm=scale / 8, dens=halo, sigmar=lambda r: 0.5**0.5, maxr=200
    )
    assert apart(states, positions(their_orbit(LMC, halo + reflex + friction, times))) < 0.1
    assert apart(states, positions(their_orbit(LMC, halo + reflex, times))) > 20


def test_orbits_with_the_lmc_are_galas_two_body_problem():
    """There the Galaxy moves in an inertial frame. With no density, there is no friction."""
    gala = pytest.importorskip("gala")
    from gala.dynamics import DirectNBody, PhaseSpacePosition
    from gala.potential import HernquistPotential

    from streamgaps.physics.galaxy.components import hernquist

    host = [hernquist(4e11, 1e-3)]
    lmc = sinking.sunk(galaxy_of(host), 1.4e11, 16.0, LMC, 1.0)
    star = np.array([-15.0, 10.0, 12.0, 120.0, 180.0, 150.0])
    times, ours = our_orbit([*host, lmc], star, 1.0)
    start = np.array([np.zeros(6), LMC, star]).T
    spheres = [
        HernquistPotential(m=m, c=c, units=gala.units.galactic)
        for m, c in ((4e11, 1e-3), (1.4e11, 16.0))
    ]
    bodies = DirectNBody(
        PhaseSpacePosition(start[:3] * u.kpc, start[3:] * u.km / u.s), [*spheres, None]
    )
    theirs = bodies.integrate_orbit(t=(times * u.kpc / (u.km / u.s)).to(u.Myr)).xyz.value
    relative = (theirs[..., 2] - theirs[..., 0]).T
    assert apart(ours, relative) < 0.01
    assert apart(our_orbit(host, star, 1.0)[1], relative) > 1
