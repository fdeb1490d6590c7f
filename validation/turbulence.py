"""Two turbulent flows, for the validation page. Each takes minutes."""

from pathlib import Path

import numpy as np

from machless import Output, plot, run
from machless.cuts import cut
from machless.signals import Signal
from machless.tables import markdown_table


def cost(output: Output) -> str:
    summary = output.summary
    cells = " x ".join(map(str, summary["cells"]))
    minutes = summary["step_seconds"] / 60
    return f"{cells} cells and {summary['steps']} steps took {minutes:.0f} minutes on {summary['ranks']} core(s)."


def channel(folder: Path, figure_path: Path, ranks: int) -> str:
    output, start = run("channel", folder, {}, ranks), 12
    z = output.axes["z"].centres
    u, uu, uw = (output.profile(name, start) for name in ("u", "uu", "uw"))
    half = len(z) // 2
    u, rms = ((values + values[::-1])[:half] / 2 for values in (u, np.sqrt(uu)))
    bulk, friction = (Signal.of(output, name, start) for name in ("bulk_speed", "force_x_z_lower"))
    stress = (friction.mean + Signal.of(output, "force_x_z_upper", start).mean) / 16
    found = [
        ("bulk speed", bulk.mean, 15.68),
        ("speed in the middle", u[-1], 18.30),
        ("greatest rms u", rms.max(), 2.658),
        ("stress on the walls", stress, 1),
    ]
    figure, (left, middle, right) = plot.panels(1, 3, 4, 3.2)
    plus = 178 * (1 + z[:half])
    left.semilogx(plus, u, label="mean u")
    left.semilogx(plus, np.minimum(plus, np.log(plus.clip(11)) / 0.4 + 5.5), "k:", label="laws of the wall")
    middle.plot(plus, rms, label="rms u")
    middle.plot(plus, (uw[::-1] - uw)[:half] / 2, label="-uw")
    for axes in (left, middle):
        axes.set_xlabel("distance from the wall, in wall units")
        axes.legend()
    plot.draw_field(right, cut(output, -1, 2, {"z": -0.92}), "velocity_x", (4, 16))
    plot.save(figure, figure_path)
    rows = [[name, f"{ours:.4g}", known, f"{ours / known - 1:+.1%}"] for name, ours, known in found]
    table = markdown_table(["quantity", "machless", "reference", "difference"], rows)
    return f"{table}\n\nThe bulk speed's standard error is {bulk.uncertainty:.2f}. {cost(output)}"


def share_kept(output: Output) -> float:
    rows = output.diagnostics
    return float(np.ptp(rows["total_buoyancy"]) / (rows["dt"] * rows["flux_buoyancy_z_lower"]).sum())


def convective_layer(folder: Path, figure_path: Path, ranks: int) -> str:
    output = run("convective_layer", folder, {}, ranks)
    z = output.axes["z"].centres
    theta, resolved, subgrid, variance = (
        output.profile(name, 3600) for name in ("mean_theta", "resolved_flux", "subgrid_flux", "w_variance")
    )
    flux = (resolved + subgrid) / 0.24
    depth = z[np.argmin(flux)]
    speed2 = (9.81 / 300 * 0.24 * depth) ** (2 / 3)
    # The closure's flux is on faces, which the derivative in the first cells does not show.
    within = (z > 100) & (z < 0.8 * depth)
    line = np.polyval(np.polyfit(z[within], flux[within], 1), z[within])
    sealed = run("convective_layer", folder / "sealed", {"grid.cells": [12, 12, 24], "sponge.rate": 0})
    found = [
        ["heat gained, over that given; the sponge takes the rest", f"{share_kept(output):.4f}", "1"],
        ["the same without a sponge, on 12 x 12 x 24 cells", f"{share_kept(sealed):.12f}", "1"],
        ["least flux, over the ground's", f"{flux.min():.3f} at {depth:.0f} m", "-0.15 to -0.2"],
        [
            "largest departure of the flux from a line, from 100 m to 0.8 of that height",
            f"{abs(flux[within] - line).max():.3f}",
            "0",
        ],
        ["greatest variance of w, over w*²", f"{variance.max() / speed2:.2f}", "about 0.4"],
    ]
    figure, panels = plot.panels(1, 4, 3.1, 3.4)
    curves = [
        (theta, "theta, K"),
        (flux, "heat flux, over the ground's"),
        (variance / speed2, "variance of w, over w*²"),
    ]
    for axes, (values, name) in zip(panels, curves, strict=False):
        axes.plot(values, z)
        axes.set(xlabel=name, ylabel="z, m")
    plot.draw_field(panels[3], cut(output, -1, 2, {"z": 150}), "velocity_z")
    plot.save(figure, figure_path)
    return f"{markdown_table(['quantity', 'machless', 'expected'], found)}\n\n{cost(output)}"
