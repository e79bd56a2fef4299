"""Runs shipped cases as they are, and draws one small picture of each."""

import sys
from io import BytesIO
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import adersd

ROOT = Path(__file__).parent.parent
# The field to draw, the options of its plot, and the figure's size in inches.
SQUARE, WIDE, FLAT = (4.2, 3.5), (8.4, 2.8), (4.2, 2.8)
PICTURES = {
    "sod": ("density", {"troubled": True}, FLAT),
    "shu_osher": ("density", {}, FLAT),
    "blast_waves": ("density", {}, FLAT),
    "leblanc": ("density", {"log": True}, FLAT),
    "burgers": ("u", {}, FLAT),
    "dam_break": ("depth", {}, FLAT),
    "explosion": ("density", {}, SQUARE),
    "quadrants": ("density", {}, SQUARE),
    "implosion": ("density", {}, SQUARE),
    "kelvin_helmholtz": ("density", {}, SQUARE),
    "rayleigh_taylor": ("density", {}, SQUARE),
    "sedov_2d": ("density", {}, SQUARE),
    "sedov_3d": ("density", {"z": 0.0}, SQUARE),
    "taylor_green": ("vorticity", {"z": 0.5}, SQUARE),
    "advection_shapes": ("u", {}, SQUARE),
    "brio_wu": ("density", {}, FLAT),
    "alfven_wave": ("magnetic_z", {"field_lines": True}, FLAT),
    "orszag_tang": ("density", {}, SQUARE),
    "rotor": ("pressure", {"field_lines": True}, SQUARE),
    "magnetic_blast": ("magnetic_pressure", {"field_lines": True}, SQUARE),
    "becker_shock": ("density", {}, FLAT),
    "couette": ("density", {"x": 0.5}, FLAT),
    "cavity": ("speed", {}, SQUARE),
    "kelvin_helmholtz_dye": ("dye", {}, SQUARE),
    "viscous_shock_tube": ("density", {}, WIDE),
    "current_sheet": ("current", {"field_lines": True}, WIDE),
    "field_loop": ("magnetic_pressure", {}, FLAT),
    "double_mach": ("density", {}, WIDE),
    "forward_step": ("density", {}, WIDE),
    "shock_diffraction": ("density", {}, SQUARE),
    "zalesak": ("u", {}, SQUARE),
    "layered_pulse": ("pressure", {}, FLAT),
    "lake": ("velocity_x", {}, FLAT),
    "hot_bubble": ("speed", {}, SQUARE),
    "jet": ("density", {"log": True}, WIDE),
    "sedov_sphere": ("density", {}, FLAT),
    "noh_sphere": ("density", {}, FLAT),
    "bondi": ("mach", {"log": True}, FLAT),
    "parker_wind": ("mach", {}, FLAT),
    "supersonic_turbulence": ("density", {"log": True}, SQUARE),
    "water_air": ("density", {}, FLAT),
    "helium_bubble": ("density", {}, WIDE),
    "bubble_collapse": ("pressure", {}, FLAT),
    "pipe": ("velocity_z", {"z": 1.0}, FLAT),
    "axisymmetric_jet": ("density", {"log": True, "mirror": True}, SQUARE),
    "disc_planet": ("density", {"limits": (0.6, 1.6)}, SQUARE),
    "z_pinch": ("density", {"mirror": True}, WIDE),
    "flat_plate": ("speed", {"colorbar": False}, WIDE),
    "cooling_remnant": ("density", {"log": True}, FLAT),
    "radiative_shock": ("temperature", {}, FLAT),
    "detonation": ("pressure", {}, FLAT),
    "dusty_wave": ("dust_velocity_x", {}, FLAT),
    "nozzle": ("mach", {}, FLAT),
    "sound_pulse": ("pressure", {}, SQUARE),
    "square_shedding": ("vorticity", {"limits": (-2, 2)}, WIDE),
    "ramp": ("pressure", {}, SQUARE),
    "bow_shock_cylinder": ("mach", {}, SQUARE),
    "bow_shock_sphere": ("density", {"mirror": True}, SQUARE),
    "cylinder_shedding": ("vorticity", {"limits": (-2, 2), "zoom": (-2, 14, -2.8, 2.8)}, WIDE),
    "aerofoil": ("mach", {"zoom": (-0.9, 0.9, -0.6, 0.9)}, SQUARE),
    "axisymmetric_nozzle": ("mach", {"mirror": True}, SQUARE),
}
# What is then set on the axes.
SETTINGS = {
    "rayleigh_taylor": {"xticks": [-0.1, 0.1]},
    "axisymmetric_nozzle": {"xticks": [-1, 0, 1]},
    "flat_plate": {"xlim": (-0.2, 1.5), "ylim": (0, 0.1), "aspect": 5},
    "square_shedding": {"xlim": (-3, 17), "ylim": (-3.5, 3.5)},
}


def save(figure, name):
    figure.savefig(drawn := BytesIO(), dpi=100)
    picture = Image.open(drawn).convert("RGB").quantize(128)
    picture.save(ROOT / "docs" / "images" / f"{name}.png", optimize=True)


def draw_forces(history):
    axes = Figure(figsize=WIDE, layout="constrained").subplots()
    for label, column in ("drag", "body_momentum_x"), ("lift", "body_momentum_y"):
        axes.plot(history["t"][1:], 2 * history[column][1:], label=label)
    axes.set(xlabel="t", ylabel="coefficient", ylim=(-0.6, 2), xmargin=0)
    axes.legend()
    save(axes.figure, "square_forces")


for name in sys.argv[1:] or PICTURES:
    field, options, size = PICTURES[name]
    case, output = ROOT / "cases" / f"{name}.toml", ROOT / "output" / "gallery" / name
    result = adersd.run(case, output=output, overwrite=True, quiet=True)
    print(f"{name}: {result.points:,} points, {result.steps} steps, {result.solver_seconds:.1f} s")
    axes = Figure(figsize=size, layout="constrained").subplots()
    adersd.load(output)[-1].plot(field, axes, **options)
    axes.set(**SETTINGS.get(name, {}))
    axes.set_title(f"{name}, t = {result.time:.3g}")
    save(axes.figure, f"gallery_{name}")
    if name == "square_shedding":
        draw_forces(adersd.load(output).history)
