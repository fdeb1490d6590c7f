"""The whole viscous stress, heating that keeps the mass, and the shear beside a wall."""

import numpy as np
import pytest

from studies import SCHEMES

every_scheme = pytest.mark.parametrize("scheme", SCHEMES)
AIR = {"physics.epsilon": "", "physics.gamma": 1.4, "physics.sound_speed": "sqrt(1.4*287*300)"}


@pytest.mark.parametrize("scheme, within", list(zip(SCHEMES, [0.2, 0.02, 0.02, 1e-3], strict=True)))
@pytest.mark.parametrize("plane", ["xy", "zx"])
def test_viscosity_does_not_brake_a_heavy_core_that_turns_rigidly(machless, scheme, within, plane):
    """At first order, upwinding does; so each run is compared with an inviscid one."""
    axes = "xy" if plane == "xy" else "xyz"
    box = {f"grid.{a}": [-1, 1] for a in plane} | {f"boundary.{a}": "wall" for a in plane}
    spin = {plane[0]: f"-{plane[1]}*spin", plane[1]: f"{plane[0]}*spin"}
    box |= {"grid.cells": [48 if a in plane else 2 for a in axes], "initial.velocity": [spin.get(a, 0) for a in axes]}
    box |= {"define.r": f"hypot({plane[0]}, {plane[1]})", "define.spin": "0.5*(1 - tanh((r - 0.8)/0.05))"}
    box |= {"buoyancy.initial": "-9*exp(-(r/0.25)^2)", "probes.core": [0.1 * (a == plane[0]) for a in axes]}
    viscous, inviscid = (
        machless.blank(box | {"physics.epsilon": 0, "time.end": 0.5, "physics.viscosity": nu}, scheme).probes[
            f"core.velocity_{plane[1]}"
        ][-1]
        for nu in (0.01, 0)
    )
    assert viscous == pytest.approx(inviscid, rel=within / 4) and viscous == pytest.approx(0.1, rel=within)


@pytest.mark.parametrize("cells, k", [([32, 1], [1, 0]), ([32, 32], [1, 1]), ([24, 24, 24], [1, 1, 1])])
def test_sound_decays_at_two_thirds_of_nu_k_squared(machless, cells, k):
    phase, k2 = "2*pi*(" + " + ".join(f"{n}*{a}" for n, a in zip(k, "xyz", strict=False)) + ")", 4 * np.pi**2 * sum(k)
    wave = {"initial.kinematic_pressure": f"1e-6*sin({phase})", "grid.cells": cells, "time.end": 1}
    wave |= {"initial.velocity": [f"{1e-6 * n / (2 * sum(k)) ** 0.5}*sin({phase})" for n in k]}
    energy = machless.blank(wave | {"physics.viscosity": 0.005}).diagnostics["total_energy"]
    assert np.log(energy[-1] / energy[0]) == pytest.approx(-4 / 3 * 0.005 * k2, rel=0.02)


@every_scheme
def test_the_stress_only_takes_energy_from_a_rough_flow_of_rough_density(machless, scheme):
    rough = {"buoyancy.initial": "-999*(random(3) > 0.5)", "initial.velocity": ["1e-6*random(1)", "1e-6*random(2)"]}
    box = {"physics.epsilon": 0, "physics.viscosity": 1, "grid.cells": [12, 10], "boundary.y": ["no-slip", "wall"]}
    energy = machless.blank(box | rough | {"time.end": 0.3}, scheme).diagnostics["kinetic_energy"]
    assert np.diff(energy).max() < 0


def assert_sealed(output):
    rows = output.diagnostics
    assert np.ptp(rows["mass"]) < 1e-12 * rows["mass"][0] and np.ptp(rows["total_smoke"]) < 1e-12 * rows["mass"][0]
    assert not any("energy" in text or "vented" in text for text in output.summary["warnings"])


@every_scheme
@pytest.mark.parametrize("cells", [[16, 1], [4, 3, 5]])
@pytest.mark.parametrize("when", ["1/60", "(20 < t < 21)"])
def test_sealed_air_keeps_its_mass_and_gains_pressure(machless, scheme, cells, when):
    heated = {"buoyancy.source": f"(1 - 300/330)*{when}", "tracers.smoke.initial": 1, "time.end": 60}
    output = machless.blank(AIR | heated | {"grid.cells": cells, "boundary.x": "wall"}, scheme)
    end = output.fields()
    assert_sealed(output)
    assert end["buoyancy"] == pytest.approx(1 - 300 / 330, rel=1e-3) and abs(end["smoke"] - 1).max() < 1e-13
    assert end["kinematic_pressure"] == pytest.approx(3.5 * 287 * 300 * (1.1**0.4 - 1), rel=1e-3)


@every_scheme
def test_a_heated_wall_warms_sealed_air_to_its_own_temperature(machless, scheme):
    box = {"grid.cells": [3, 8], "boundary.y": "wall", "walls.y_upper.buoyancy": 1 - 300 / 330, "time.end": 5}
    output = machless.blank(AIR | box | {"buoyancy.diffusivity": 1, "tracers.smoke.initial": "y"}, scheme)
    assert_sealed(output)
    assert output.fields()["kinematic_pressure"] == pytest.approx(3.5 * 287 * 300 * (1.1**0.4 - 1), rel=1e-3)


@every_scheme
def test_a_plume_in_a_sealed_stratified_room_keeps_its_mass(machless, scheme):
    room = {"grid.cells": [16, 16], "boundary.x": "wall", "boundary.y": "wall", "gravity.acceleration": [0, -9.81]}
    fire = {"buoyancy.source": "0.3*exp(-50*((x - 0.5)^2 + y^2))", "buoyancy.background": "1e-3*phi", "time.end": 2}
    output = machless.blank(AIR | room | fire | {"tracers.smoke.initial": "y < 0.3"}, scheme)
    assert_sealed(output)
    assert output.velocity()[1].max() > 0.1


@pytest.mark.parametrize("eps", [0, 1e-12, 1e-5, 1e-3])
def test_one_heated_half_pushes_the_other_aside(machless, eps):
    """With the mean vented or compressed, u is the integral of the expansion's varying part."""
    tube = {"physics.epsilon": eps, "grid.cells": [32, 1], "boundary.x": "wall", "time.end": 1, "time.max_step": 0.1}
    heat = {"buoyancy.source": "1e-4*(1 + cos(pi*x))", "exact.velocity": ["1e-4*sin(pi*x)/pi", 0]}
    summary = machless.blank(tube | heat).summary
    assert summary["errors"]["velocity"]["linf"] < 1e-3 * 1e-4
    is_vented = any("vented" in text for text in summary["warnings"])
    assert is_vented == (eps < 1e-4) and summary["relative_mass_change"] == pytest.approx(
        np.expm1(-1e-4) * is_vented, rel=1e-3, abs=1e-13
    )


@pytest.mark.parametrize("stream", [1.3, 2.5])
def test_a_smooth_vortex_in_a_supersonic_stream_is_of_fourth_order(machless, stream):
    flow = [f"{stream} - y*swirl", "a*swirl"]
    box = {"physics.gamma": 1, "grid.x": [-4, 4], "grid.y": [-4, 4], "time.end": 1}
    box |= {"define.a": f"mod(x - {stream}*t + 4, 8) - 4", "define.swirl": "0.4*exp(-(a^2 + y^2))"}
    box |= {"initial.density": "exp(-swirl^2/4)", "initial.velocity": flow, "exact.velocity": flow}
    coarse, fine = (machless.blank(box | {"grid.cells": [n, n]}).summary["errors"]["velocity"]["l2"] for n in (48, 96))
    assert np.log2(coarse / fine) > 3.7 and fine < 3e-6


@pytest.mark.parametrize("wall", ["wall", "no-slip"])
@pytest.mark.parametrize("cells", [[4, 10], [4, 10, 3]])
def test_the_vorticity_of_a_parabola_is_exact_beside_walls_and_on_them(machless, wall, cells):
    more, name = [0] * (len(cells) - 2), "vorticity" if len(cells) == 2 else "vorticity_z"
    shear = {"initial.velocity": ["y + y^2", 0, *more], "probes.floor": [0.5, 0, *more], "physics.viscosity": 1}
    output = machless.blank(shear | {"grid.cells": cells, "boundary.y": wall, "time.end": 0}, ranks=2)
    exact = -1 - 2 * output.fields()["y"][:, None]
    assert abs(output.fields()[name] - exact).max() < 1e-13 and output.probes[f"floor.{name}"] == pytest.approx(-1)
    assert output.diagnostics["enstrophy"] == pytest.approx((exact**2).mean() / 2)
