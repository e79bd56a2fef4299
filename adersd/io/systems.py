"""Note in a file what kind of system it holds, and rebuild that from the notes.

The code that a file names is never run. So only a built-in kind has conversions and derived fields.
"""

from collections.abc import Mapping
from typing import Any

from adersd.mesh.mesh import Mesh
from adersd.physics.abilities import abilities_of
from adersd.physics.equations import Equations, with_axes
from adersd.physics.extension import bare
from adersd.physics.extensions.medium import carried_name, medium_names, with_medium
from adersd.physics.extensions.scalars import with_scalars
from adersd.physics.systems.euler import Euler
from adersd.physics.systems.isothermal import Isothermal
from adersd.physics.systems.isothermal_mhd import IsothermalMHD
from adersd.physics.systems.mhd import MHD
from adersd.physics.systems.mixture import Materials, Mixture, mixture_of
from adersd.physics.thermal import equation_of_state

# By `Abilities.ideal`: the attribute that marks it, its class, and its one parameter of state.
_KINDS: dict[str, tuple[str, type[Equations], str]] = {
    "gas": ("ideal_gas", Euler, "gamma"),
    "plasma": ("ideal_plasma", MHD, "gamma"),
    "isothermal gas": ("isothermal_gas", Isothermal, "sound_speed"),
    "isothermal plasma": ("isothermal_plasma", IsothermalMHD, "sound_speed"),
}


class StoredSystem(Equations):
    """A system known by its datasets alone."""

    names: tuple[str, ...]

    def conserved_names(self) -> tuple[str, ...]:
        return self.names

    def primitive_names(self) -> tuple[str, ...]:
        return self.names


def attributes_of(equations: Equations) -> dict[str, Any]:
    mark, _, parameter = _KINDS.get(abilities_of(bare(equations)).ideal, ("", None, "gamma"))
    found: dict[str, Any] = {mark: 1} if mark else {}
    if isinstance(system := bare(equations), Mixture):
        own = system.materials
        return {
            "materials": " ".join(own.names),
            "gammas": own.gammas,
            "stiffnesses": own.stiffnesses,
        }
    value = None if equation_of_state(equations) else getattr(equations, parameter, None)
    if isinstance(value, float) and carried_name(parameter) not in medium_names(equations):
        found[parameter] = value
    return found


def needed_fields(equations: Equations) -> list[str]:
    """Name the carried fields that a snapshot keeps, since its derived fields need them."""
    kind = _KINDS.get(abilities_of(bare(equations)).ideal)
    return [name for name in medium_names(equations) if kind and name == carried_name(kind[2])]


def system_of(
    header: Mapping[str, Any], mesh: Mesh, names: tuple[str, ...], carried: tuple[str, ...]
) -> Equations:
    """Any of the `names` after a gas's own are passive scalars."""
    if "materials" in header:
        own = Materials.of(header["materials"].split(), header["gammas"], header["stiffnesses"])
        return _on(mesh, mixture_of(own.names)(dimension=mesh.dimension, materials=own), names)
    marks = {*header, *["ideal_gas"] * (str(header["equations"]) == "euler")}  # format 1 has none
    for mark, system, parameter in _KINDS.values():
        if mark in marks:
            varying = tuple(name for name in carried if name == carried_name(parameter))
            value = {parameter: 2.0 if varying else float(header[parameter])}
            gas = _on(mesh, system(dimension=mesh.dimension, **value), names)
            return with_medium(with_scalars(gas, names[len(gas.conserved_names()) :]), varying)
    return _on(mesh, StoredSystem(dimension=mesh.dimension, names=names), names)


def _on(mesh: Mesh, system: Equations, names: tuple[str, ...]) -> Equations:
    """Name its vectors' components. There are three if the flow moves across its mesh too."""
    axes = mesh.space.axes
    is_across = {f"velocity_{axes[-1]}", f"momentum_{axes[-1]}"} & set(names)
    return with_axes(system, axes if is_across else axes[: mesh.dimension])
