"""Regenerates the tables and figures of docs/validation.md, and the README's picture.

Arguments name the tables to make, if not all.
"""

import sys
from collections.abc import Sequence

import numpy as np

import turbulence
from atmosphere import Atmosphere
from bodies import Bodies
from machless import Output, RunError, convergence, plot, run
from machless.cuts import cut
from machless.runs import ROOT, cores
from machless.tables import markdown_table
from pages import replace_tables
from references import TAYLOR_GREEN, river_depth
from studies import ERROR_MEASURES, SCHEMES, WALL_LAWS, Studies

FIGURES = ROOT / "docs/figures"
# Named after the tables asked for, so that several can be made at once.
FOLDER = ROOT / "output/validation" / "".join(sys.argv[1:2])
studies = Studies(FOLDER)
EPSILONS = {scheme: [1, 0.1, 1e-2, 0] if scheme == "fourth-order" else [1, 1e-2, 0] for scheme in SCHEMES}
BEST = SCHEMES[2:]


def papers_experiments() -> str:
    rows = []
    for case, alpha, eps in [("low_mach", 0, 0.1), ("boussinesq", 1, 0.1), ("low_mach", 0, 1e-4), ("low_mach", 0, 0)]:
        steps, speed, spread, divergence, momentum = studies.paper(case, eps).values()
        rows.append([alpha, f"{eps:g}", steps, f"{speed:.3f}", f"{spread:.1e}", f"{divergence:.1e}", f"{momentum:.6f}"])
        if eps == 0.1:
            plot.save(
                plot.fields(run(case, FOLDER), ["density", "velocity_x", "divergence"], [0, 1]), FIGURES / f"{case}.png"
            )
    return markdown_table(
        ["alpha", "eps", "steps", "largest x-velocity", "density range", "largest divergence", "mean y-momentum"], rows
    )


def gresho() -> str:
    epsilons, rows = [0.1, 0.01 * 2**0.5, 1e-6, 0], []
    for scheme, cells in [*((scheme, 40) for scheme in SCHEMES), ("weno", 128), ("fourth-order", 128)]:
        results = [studies.gresho(cells, eps, scheme) for eps in epsilons]
        steps = " to ".join(map(str, sorted({bound(result["steps"] for result in results) for bound in (min, max)})))
        rows.append(
            [
                scheme,
                f"{cells}²",
                *(f"{result['energy']:.4f}" for result in results),
                steps,
                f"{results[1]['error']:.1e}",
            ]
        )
    return markdown_table(
        ["scheme", "grid", *(f"eps = {eps:.2g}" for eps in epsilons), "steps", "mean velocity error"], rows
    )


def smooth_orders() -> str:
    sizes = [32, 64, 128, 256]
    table: dict[str, list[float]] = {}
    figure, panels = plot.panels(2, 2, height=3.8)
    for scheme, axes in zip(SCHEMES, panels, strict=True):
        errors = {f"eps = {eps:g}": studies.errors("travelling_vortex", sizes, eps, scheme) for eps in EPSILONS[scheme]}
        convergence.draw(
            axes, sizes, errors, "rms velocity error", {"first-order": 1, "fourth-order": 4}.get(scheme, 2)
        )
        axes.set_title(scheme)
        table |= {f"{scheme}, {name}": values for name, values in errors.items()}
    plot.save(figure, FIGURES / "orders.png")
    return convergence.table(sizes, table)


def other_smooth_flows() -> str:
    sizes = [32, 64, 128]
    errors = {
        f"Taylor-Green, {s}, u": studies.errors("taylor_green", sizes, 1e-6, s, "velocity_x") for s in SCHEMES[1:]
    }
    for scheme in BEST:
        errors[f"Taylor-Green, {scheme}, pressure"] = studies.errors(
            "taylor_green", sizes, 0, scheme, "kinematic_pressure"
        )
        for eps in (1, 0):
            errors[f"stratified vortex, {scheme}, eps = {eps}"] = studies.errors("anelastic_vortex", sizes, eps, scheme)
        errors[f"shear layer, {scheme}"] = studies.shear_layer(sizes, scheme)
    return convergence.table(sizes, errors)


def walls() -> str:
    sizes = [12, 36, 108]
    return convergence.table(sizes, {scheme: studies.wall_errors(sizes, scheme) for scheme in BEST})


def overshoots() -> str:
    dams = (1.2, 2, 3)
    rows = [[scheme, *(f"{studies.overshoot(scheme, left):.1%}" for left in dams)] for scheme in SCHEMES]
    return markdown_table(["density ratio", *map(str, dams)], rows)


def three_dimensions() -> str:
    sizes = [16, 32, 64]
    return convergence.table(
        sizes,
        {
            f"{scheme}, eps = {eps:g}": studies.errors("beltrami", sizes, eps, scheme)
            for scheme in SCHEMES
            for eps in (1, 1e-2, 0)
        },
    )


def limits() -> str:
    epsilons = np.array([1e-1, 1e-2, 1e-3, 1e-4])
    rows: list[list[object]] = []
    figure, (axes,) = plot.panels(1, 1, 5.5, 3.8)
    for alpha, power in [(0, 2), (1, 1)]:
        result = studies.limit(alpha, epsilons.tolist())
        axes.loglog(epsilons, result["distance"], "o", label=f"alpha = {alpha}")
        axes.loglog(epsilons, result["distance"][-1] * (epsilons / epsilons[-1]) ** power, "k:")
        rows.append(
            [
                f"alpha = {alpha}: distance / eps{'²' * (power == 2)}",
                *(f"{d:.3f}" for d in result["distance"] / epsilons**power),
            ]
        )
        rows.append([f"alpha = {alpha}: steps needed", *result["steps"]])
    rows.append(["alpha = 1: slope of (rho - 1)/eps", *(f"{slope:.4f}" for slope in result["slope"])])
    for alpha, power in [(0, 2), (1, 1)]:
        ratios = studies.limit_3d(alpha, epsilons.tolist()) / epsilons**power
        rows.append([f"3D, alpha = {alpha}: distance / eps{'²' * (power == 2)}", *(f"{ratio:.3f}" for ratio in ratios)])
    axes.set(xlabel="eps", ylabel="distance from the eps = 0 run", title="dotted: slopes 1 and 2")
    axes.legend()
    plot.save(figure, FIGURES / "limits.png")
    return markdown_table(["eps", *(f"{eps:g}" for eps in epsilons)], rows)


def shocks() -> str:
    sizes, errors = [400, 800, 1600, 3200], {}
    figure, panels = plot.panels(1, 2, 5.5, 3.8)
    for (left, right), axes in zip([(3, 1), (1, 0.01)], panels, strict=True):
        for scheme in SCHEMES:
            errors[f"{left} to {right}, {scheme}"] = [studies.dam_break_error(n, scheme, left, right) for n in sizes]
            x, density, exact = studies.dam_break(400, scheme, left, right)
            axes.plot(x, density, label=scheme)
        axes.plot(x, exact, "k:", label="exact")
        axes.set(
            xlabel="x", ylabel="density", yscale="log" if right < 1 else "linear", title=f"{left} to {right}, 400 cells"
        )
    panels[0].legend()
    plot.save(figure, FIGURES / "dam_break.png")
    return convergence.table(sizes, errors)


def rest() -> str:
    return markdown_table(
        ["alpha", "0", "1", "2"], [["largest speed", *(f"{studies.resting_speed(a, 10_000):.1e}" for a in range(3))]]
    )


def tolerance() -> str:
    tight = Studies(FOLDER, tightening=1e-3)
    rows = [
        [name, *(f"{abs(measure(tight, scheme) / measure(studies, scheme) - 1):.2%}" for scheme in BEST)]
        for name, measure in ERROR_MEASURES.items()
    ]
    return markdown_table(["case", *BEST], rows)


def compared(case: str, names: Sequence[str], ours: Sequence[float], published: Sequence[float]) -> list[list[str]]:
    values = zip(names, ours, published, strict=True)
    return [[case, name, f"{value:.5g}", f"{known:.6g}", f"{value / known - 1:+.2%}"] for name, value, known in values]


def published() -> str:
    air, rows = Atmosphere(FOLDER, ranks=min(cores(), 4)), []
    figure, panels = plot.panels(3, 1, 9, 2.6)

    def draw(panel: int) -> None:
        plot.draw_field(panels[panel], cut(Output(FOLDER), -1, 2), "warming")

    rows += compared("`density_current`, 100 m", ["front, m", "coldest, K"], air.density_current(100), [15400, -9.73])
    draw(0)
    rows += compared("`gravity_waves`, 300 x 10", ["coldest, K", "warmest, K"], air.gravity_waves(), [-1.5e-3, 2.8e-3])
    draw(1)
    names = ["mean height, m", "fastest rising, m/s"]
    rows += compared("`rising_thermal`, 125 m", names, air.rising_thermal(80), air.rising_thermal(160))
    draw(2)
    plot.save(figure, FIGURES / "atmosphere.png")
    rows += compared("`rayleigh_benard`, 64 x 32", ["Ra at onset"], [air.onset(32)], [1707.76])
    times, energies = list(TAYLOR_GREEN), list(TAYLOR_GREEN.values())
    rows += compared(
        "`taylor_green_3d`, 128³", [f"energy at t = {t}" for t in times], air.taylor_green(128, times), energies
    )
    for ratio in (3, 100):
        rate, theory = air.rayleigh_taylor(64, ratio)
        rows += compared("`rayleigh_taylor`, 64 x 128", [f"growth rate at ratio {ratio}"], [rate], [theory])
    return markdown_table(["case", "quantity", "machless", "reference", "difference"], rows)


def eddy() -> str:
    sizes = [48, 96, 192]
    return convergence.table(sizes, {s: [Atmosphere(FOLDER, s).geostrophic_eddy(n) for n in sizes] for s in BEST})


def cavities() -> str:
    air, names, exact = Atmosphere(FOLDER), ["least u", "least v", "greatest v"], [-0.38857, -0.52708, 0.37694]
    rows = compared("`lid_cavity`, 64², s = 0.035", names, air.lid_cavity(64, 1000, 80, 0.035), exact)
    names = ["Nusselt number", "greatest u", "greatest v"]
    rows += compared("`heated_cavity`, 32², s = 0.05", names, air.heated_cavity(32, 1e5, 80), [4.5216, 34.740, 68.640])
    rows += compared("the same at Ra 1e6, s = 0.02", names[:1], air.heated_cavity(32, 1e6, 150, 0.02)[:1], [8.8251])
    figure, (axes,) = plot.panels(1, 1, 5, 4)
    plot.draw_field(axes, cut(Output(FOLDER), -1, 2), "buoyancy")
    plot.save(figure, FIGURES / "heated_cavity.png")
    return markdown_table(["case", "quantity", "machless", "reference", "difference"], rows)


def gyre() -> str:
    """Munk's boundary layer is 1 - exp(-s/2) (cos(k s) + sin(k s)/sqrt(3)), with s in its widths and k = sqrt(3)/2."""
    output, width, k = run("ocean_gyre", FOLDER), (2500 / 2e-11) ** (1 / 3), 3**0.5 / 2
    end = output.fields()
    v, sverdrup = (end[name][len(end["y"]) // 2] for name in ("velocity_y", "sverdrup_velocity"))
    s = end["x"] / width
    munk = -sverdrup * (2e6 / width - 1) * np.exp(-s / 2) * np.sin(k * s) / k
    munk += sverdrup * (1 - np.exp(-s / 2) * (np.cos(k * s) + np.sin(k * s) / 3**0.5))
    figure, (axes,) = plot.panels(1, 1, 5, 4)
    plot.draw_field(axes, cut(output, -1, 2), "velocity_y")
    plot.save(figure, FIGURES / "gyre.png")
    names, middle = ["v in the middle, m/s (Sverdrup)", "greatest v, m/s (Munk)"], len(v) // 2
    rows = compared("96 x 48", names, [v[middle], v.max()], [sverdrup[middle], munk.max()])
    return markdown_table(["grid", "quantity", "machless", "linear theory", "difference"], rows)


def channel() -> str:
    rows = []
    for cells in (12, 24, 48):
        probes = run("poiseuille", FOLDER, {"grid.cells": [4 * cells, cells]}).probes
        drop = probes["upstream.kinematic_pressure"][-1] - probes["downstream.kinematic_pressure"][-1]
        found = [probes["downstream.velocity_x"][-1], drop]
        rows += compared(f"{4 * cells} x {cells}", ["speed in the middle", "pressure drop"], found, [1.5, 2 * 12 / 40])
    return markdown_table(["grid", "quantity", "machless", "Poiseuille", "difference"], rows)


def river() -> str:
    sizes, errors = [100, 200, 400], {}
    figure, panels = plot.panels(1, 2)
    for axes, (name, discharge, outlet) in zip(
        panels, [("subcritical", 4.42, 2), ("transcritical", 1.53, 0.66)], strict=True
    ):
        flow = {"define.discharge": discharge, "define.outlet": outlet}
        ends = [run("river_bump", FOLDER, {**flow, "grid.cells": [n, 1]}).fields() for n in sizes]
        errors[name] = [
            float(abs(end["density"][0] / river_depth(end["x"], discharge, outlet) - 1).mean()) for end in ends
        ]
        x, surface, depth = ends[1]["x"], ends[1]["surface"][0], ends[1]["density"][0]
        axes.plot(x, surface, label="machless")
        axes.plot(x, surface - depth + river_depth(x, discharge, outlet), "k:", label="Bernoulli")
        axes.fill_between(x, surface - depth, color="0.6")
        axes.set(title=name, xlabel="x, m", ylabel="height, m")
        axes.legend()
    plot.save(figure, FIGURES / "river.png")
    return convergence.table(sizes, errors)


def shock_and_plume() -> str:
    figure, (left, right) = plot.panels(1, 2, 5, 3.6)
    output = run("oblique_shock", FOLDER)
    plot.draw_field(left, cut(output, -1, 2), "density")
    end = output.fields()
    shocked = ((end["density"] - 1) / 1.25).mean(axis=0)
    angle = np.degrees(np.arctan(np.polyfit(end["x"][25:110], shocked[25:110], 1)[0]))
    rows = compared(
        "oblique_shock", ["angle, degrees", "density behind"], [angle, end["density"][-15, -15]], [30, 2.25]
    )
    output = run("plume", FOLDER, {"time.end": 20, "output.interval": ""})
    plot.draw_field(right, cut(output, -1, 2), "buoyancy")
    gone, given = (output.diagnostics[f"flux_buoyancy_y_{side}"][-1] for side in ("upper", "lower"))
    rows += compared("plume", ["buoyancy that leaves, over what enters"], [-gone / given], [1])
    plot.save(figure, FIGURES / "shock_and_plume.png")
    return markdown_table(["case", "quantity", "machless", "exact", "difference"], rows)


def wall_laws() -> str:
    sizes = [16, 32, 64]
    return convergence.table(
        sizes, {law: [studies.wall_law(law, n, "fourth-order") for n in sizes] for law in WALL_LAWS}
    )


def bodies() -> str:
    flows, rows = Bodies(FOLDER, ranks=min(cores(), 4)), []
    for across in (10, 20, 40):
        rows += compared(f"2D-1, {across}", ["drag", "lift"], flows.steady_cylinder(across), [5.57954, 0.010619])
    for across in (10, 20, 30):
        names = ["greatest drag", "greatest lift", "Strouhal number"]
        rows += compared(f"2D-2, {across}", names, flows.shedding(across), [3.227, 0.987, 0.302])
    rows += compared("sphere, 20", ["drag"], [flows.sphere(20)], [1.087])
    rows += compared("Agnesi", ["drag"], [flows.agnesi()], [0.4578])
    rows += compared("wedge, 150 x 100", ["shock angle", "drag over height"], flows.wedge(100), [30, 1.25])
    return markdown_table(["case", "quantity", "machless", "reference", "difference"], rows)


def cut_cells() -> str:
    flows, sizes = Bodies(FOLDER), [16, 32, 64]
    waves = [flows.longs_wave(n) for n in sizes]
    errors = {
        "Taylor-Couette flow": [flows.couette(n)[0] for n in sizes],
        "a turn of swirl": [flows.swirl(n) for n in sizes],
        "drum": [flows.drum(n) for n in sizes],
        "Long's wave, u": [u for u, _ in waves],
        "Long's wave, w": [w for _, w in waves],
    }
    return convergence.table(sizes, errors)


def mountain() -> str:
    rows = []
    for summit in (25, 250):
        drag, difference, theory = Bodies(FOLDER, ranks=min(cores(), 4)).mountain_waves(summit)
        rows.append([f"{summit} m", f"{drag:.3f}", f"{difference:.1%}"])
    figure, (axes,) = plot.panels(1, 1, 8, 4)
    plane, levels = cut(Output(FOLDER), -1, 2), np.arange(-0.95, 1, 0.1)
    plot.draw_field(axes, plane, "velocity_y", (-1, 1))
    axes.contour(*plane.along.values(), theory, levels, colors="k", linewidths=0.5)
    axes.set(xlim=(-10e3, 10e3), ylim=(0, 10e3), title="lines: linear theory")
    plot.save(figure, FIGURES / "mountain_waves.png")
    return markdown_table(["summit", "drag, over theory's", "rms difference of w"], rows)


def turbulent_channel() -> str:
    return turbulence.channel(FOLDER, FIGURES / "channel.png", min(cores(), 4))


def convective_layer() -> str:
    return turbulence.convective_layer(FOLDER, FIGURES / "convective_layer.png", min(cores(), 4))


def sponge() -> str:
    return f"The sponge sends back {Atmosphere(FOLDER).sponge():.1%} of the amplitude that the bare wall does."


def buoyant_limits() -> str:
    epsilons, rows = [1e-1, 1e-2, 1e-3], []
    for alpha in range(3):
        distances, steps = Atmosphere(FOLDER).limit(alpha, epsilons)
        rows.append([alpha, *(f"{d:.1e} ({count})" for d, count in zip([*distances, 0], steps, strict=True))])
    return markdown_table(["alpha", *(f"eps = {eps:g}" for eps in [*epsilons, 0])], rows)


def picture() -> None:
    settings = {"grid.cells": [384, 128], "define.Ra": 1e7, "time.end": 14, "output.interval": ""}
    figure, (top, middle, bottom) = plot.panels(3, 1, 10, 2.5)
    ranks = min(cores(), 4)
    plot.draw_field(top, cut(run("rayleigh_benard", FOLDER, settings, ranks), -1, 2), "buoyancy")
    plot.draw_field(middle, cut(run("cylinder", FOLDER, {}, ranks), -1, 2), "vorticity", (-40, 40))
    plot.draw_field(bottom, cut(run("mountain_waves", FOLDER, {}, ranks), -1, 2), "velocity_y", (-0.8, 0.8))
    bottom.set(xlim=(-14e3, 22e3), ylim=(0, 9e3))
    plot.save(figure, FIGURES / "gallery.png")


SECTIONS = [papers_experiments, limits, gresho, smooth_orders, other_smooth_flows, walls, three_dimensions]
SECTIONS += [shocks, overshoots, rest, tolerance, published, eddy, gyre, sponge, buoyant_limits]
SECTIONS += [cavities, channel, river, shock_and_plume, wall_laws, bodies, cut_cells, mountain]
SECTIONS += [turbulent_channel, convective_layer]

if __name__ == "__main__":
    names = [*(section.__name__ for section in SECTIONS), "picture"]
    chosen = sys.argv[1:] or names
    if unknown := [name for name in chosen if name not in names]:
        sys.exit(f"error: there is no section {unknown[0]}; give any of {', '.join(names)}, or none for all")
    try:
        for section in SECTIONS:
            if section.__name__ in chosen:
                replace_tables(ROOT / "docs/validation.md", {section.__name__: section()})
        if "picture" in chosen:
            picture()
    except RunError as error:
        sys.exit(f"error: {error}")
