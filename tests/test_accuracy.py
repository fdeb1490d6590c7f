"""The reference figures, the orders of accuracy and the limits."""

import numpy as np
import pytest

from machless.convergence import orders
from machless.runs import ROOT
from studies import ERROR_MEASURES, SCHEMES, Studies


def rounded(value, digits):
    """To as many significant digits as the reference figure has."""
    return float(f"{value:.{digits - 1}e}")


@pytest.mark.parametrize(
    "case, steps, speed, density_range, divergence, momentum",
    [("low_mach", 201, 0.543, 5.7e-5, 9.8e-4, -1.005), ("boussinesq", 649, 0.036, 4.2e-7, 2.6e-6, -10.05)],
)
def test_the_papers_experiments_on_four_ranks(machless, case, steps, speed, density_range, divergence, momentum):
    output = machless.run(ROOT / "configs" / f"{case}.toml", ranks=4)
    end, rows = output.fields(), output.diagnostics
    assert output.summary["steps"] == steps
    assert round(abs(end["velocity_x"]).max(), 3) == speed
    assert rounded(np.ptp(end["density"]), 2) == density_range
    assert rounded(abs(end["divergence"]).max(), 2) == divergence
    assert abs(rows["mass"] - 1.005).max() < 1e-14
    assert abs(rows["momentum_x"]).max() < 1e-14
    assert abs(rows["momentum_y"] - momentum * rows["time"]).max() < 1e-13 * -momentum


@pytest.mark.parametrize("eps", [1e-4, 0])
def test_the_papers_experiment_in_the_limit(studies, eps):
    result = studies.paper("low_mach", eps)
    assert (result["steps"], round(result["speed"], 3)) == (201, 0.540)


@pytest.mark.parametrize(
    "case, scheme", [("low_mach", "first-order"), ("gresho", "weno"), ("gresho", "muscl"), ("gresho", "fourth-order")]
)
def test_steps_and_work_do_not_grow_as_eps_falls(studies, case, scheme):
    first, *others = (studies.run(case, 50, eps, scheme).summary for eps in (1e-1, 1e-3, 1e-8, 1e-12, 0))
    # The five stages' step is shorter by 1 + 1.1 M, and eps = 0.1 is M = 0.07.
    steps = first["steps"] / (1.078 if scheme == "fourth-order" else 1)
    assert all(abs(other["steps"] - steps) <= 2 for other in others)
    assert max(other["cg_iterations"] for other in others) <= first["cg_iterations"]


@pytest.mark.parametrize(
    "scheme, kept", [("first-order", 0.340), ("muscl", 0.977), ("weno", 0.993), ("fourth-order", 0.998)]
)
@pytest.mark.parametrize("eps", [0.1, 1e-6, 0])
def test_gresho_keeps_its_energy(studies, scheme, kept, eps):
    assert kept <= round(studies.gresho(40, eps, scheme)["energy"], 3) <= 1


@pytest.mark.parametrize("eps", [0.1, 1e-6, 0])
def test_gresho_keeps_its_energy_on_a_fine_grid(studies, eps):
    assert 0.9995 <= studies.gresho(128, eps, "weno")["energy"] <= 1


@pytest.mark.parametrize("cells, steps, kept, error", [(64, 166, 0.9980, 3.2e-3), (128, 328, 0.9997, 8.9e-4)])
def test_gresho_at_mach_one_hundredth(studies, cells, steps, kept, error):
    result = studies.gresho(cells, 0.01 * 2**0.5, "weno")
    assert result["steps"] <= steps and round(result["energy"], 4) >= kept and rounded(result["error"], 2) <= error


@pytest.mark.parametrize("scheme, bounds", [("muscl", [1.9e-2, 6.8e-3, 2.4e-3]), ("weno", [4.1e-3, 5.4e-4, 6.9e-5])])
def test_taylor_green(studies, scheme, bounds):
    errors = studies.errors("taylor_green", [32, 64, 128], 1e-6, scheme, "velocity_x")
    assert all(rounded(error, 2) <= bound for error, bound in zip(errors, bounds, strict=True))


@pytest.mark.parametrize("eps", [1, 1e-2, 1e-8])
@pytest.mark.parametrize("scheme, least", [("muscl", 1.9), ("weno", 1.9)])
def test_second_order_at_every_mach_number(studies, scheme, least, eps):
    sizes = [32, 64, 128]
    assert orders(sizes, studies.errors("travelling_vortex", sizes, eps, scheme)).min() >= least


@pytest.mark.parametrize("eps", [1, 1e-8])
def test_the_first_order_scheme_tends_to_first_order(studies, eps):
    sizes = [32, 64, 128, 256]
    observed = orders(sizes, studies.errors("travelling_vortex", sizes, eps, "first-order"))
    assert all(np.diff(observed) > 0) and 0.85 < observed[-1] < 1.05


@pytest.mark.parametrize("eps", [1, 0])
def test_a_vortex_in_a_stratified_background(studies, eps):
    sizes = [24, 48, 96]
    assert orders(sizes, studies.errors("anelastic_vortex", sizes, eps, "weno")).min() >= 1.9


@pytest.mark.parametrize("acoustic_cfl", ["none", "auto"])
@pytest.mark.parametrize("scheme", ["weno", "fourth-order"])
def test_the_thin_top_of_a_deep_atmosphere_is_solved_as_well_as_its_bottom(machless, acoustic_cfl, scheme):
    deep = {"physics.gamma": 1, "physics.epsilon": 0.1, "gravity.potential": "15*(y + 0.5)", "define.strength": 1}
    deep |= {"time.end": 0.5, "time.acoustic_cfl": acoustic_cfl, "scheme.name": scheme, "grid.cells": [32, 32]}
    usual = machless.run("anelastic_vortex", deep).velocity()
    tight = machless.run("anelastic_vortex", deep | {"solver.tolerance": 1e-10}).velocity()
    default_tolerance = 0.1 / 64
    assert abs(usual - tight).max() < default_tolerance * abs(tight).max()


@pytest.mark.parametrize("alpha, power", [(0, 2), (1, 1)])
def test_the_papers_two_limits(studies, alpha, power):
    epsilons = np.array([1e-1, 1e-2, 1e-3, 1e-4])
    result = studies.limit(alpha, epsilons.tolist())
    assert orders(1 / epsilons[1:], result["distance"][1:]) == pytest.approx(power, abs=0.01)
    assert max(result["steps"]) == result["steps"][0]
    if alpha:
        assert round(result["distance"][-1] / epsilons[-1], 2) == 0.66
        assert result["slope"][-1] == pytest.approx(-1 / 1.4, rel=1e-3)
        assert set(result["steps"]) <= {70, 71, 72}


@pytest.mark.parametrize("scheme", ["weno", "fourth-order"])
def test_the_shear_layer_converges_to_a_spectral_solution(studies, scheme):
    sizes = [32, 64, 128]
    differences = studies.shear_layer(sizes, scheme)
    assert orders(sizes, differences).min() > 1.8 and differences[-1] < 0.01


@pytest.mark.parametrize("scheme, error", list(zip(SCHEMES, [3.4e-2, 1.1e-2, 1.2e-2, 1.1e-2], strict=True)))
def test_the_dam_break(studies, scheme, error):
    assert rounded(studies.dam_break_error(400, scheme), 2) <= error


@pytest.mark.parametrize("scheme, least", list(zip(SCHEMES, [0.6, 0.85, 0.85, 0.85], strict=True)))
@pytest.mark.parametrize("left, right", [(3, 1), (1, 0.01)])
def test_shocks_and_rarefactions_converge(studies, scheme, least, left, right):
    sizes = [400, 800, 1600, 3200]
    assert orders(sizes, [studies.dam_break_error(n, scheme, left, right) for n in sizes]).min() > least


@pytest.mark.parametrize("density", [110, 0.005])
def test_the_size_of_the_density_does_not_matter(machless, density):
    """With gamma = 2, eps^2 in proportion to the density gives the same flow."""

    def velocity(scale):
        settings = {"physics.epsilon": 1e-3 * scale**0.5, "grid.cells": [32, 32], "initial.kinematic_pressure": ""}
        return machless.run("gresho", settings | {"initial.density": f"{scale} + eps^2*pressure/2"}).velocity()

    assert abs(velocity(density) - velocity(1)).max() < 1e-7


@pytest.mark.parametrize("depth", [110, 0.005])
def test_a_lake_over_a_bed_stays_at_rest(machless, depth):
    bed = f"{0.9 * depth}*exp(-((x - 900)/450)^2 - ((y - 500)/140)^2)"
    lake = {"grid.cells": [40, 20], "define.wave": 0, "define.sea_level": depth, "define.bed": bed}
    output = machless.run("shallow_water_bump", lake | {"time.end": 1e6, "time.max_steps": 50, "output.interval": ""})
    assert not output.velocity().any()


def test_shallow_water_waves_travel_at_the_root_of_g_h(machless):
    flat = {"grid.cells": [400, 1], "define.bed": 0, "define.wave": "1e-3*exp(-(x/60)^2)"}
    end = machless.run("shallow_water_bump", flat).fields()
    centre = np.average(end["x"], weights=end["density"][0] - 110)
    assert centre == pytest.approx(50 * (9.81 * 110) ** 0.5, rel=1e-4)


@pytest.mark.parametrize("measure", ERROR_MEASURES.values(), ids=ERROR_MEASURES)
@pytest.mark.parametrize("scheme", ["weno", "fourth-order"])
def test_a_thousand_times_tighter_tolerance_changes_errors_by_under_one_percent(tmp_path, measure, scheme):
    usual, tight = (measure(Studies(tmp_path, tightening), scheme) for tightening in (1, 1e-3))
    assert usual == pytest.approx(tight, rel=0.01, abs=0)
