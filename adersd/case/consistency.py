"""These checks hold one table against another. They pass over None, a table with mistakes."""

from collections.abc import Collection

from adersd.ader.plan import DEC_RADAU
from adersd.case.checker import Checker
from adersd.case.errors import DECIMAL_COMMA, nearest
from adersd.case.expressions.syntax import canonical
from adersd.case.schema import LimiterTable, MeshTable, OutputTable, SchemeTable, TimeTable
from adersd.case.sides.conditions import Conditions
from adersd.physics.abilities import OPTIONAL_METHODS
from adersd.physics.derived import ideal_gamma
from adersd.physics.equations import Equations
from adersd.physics.extension import bare
from adersd.physics.extensions.products import has_nonconservative
from adersd.physics.stiffness import source_name
from adersd.physics.thermal import equation_of_state
from adersd.physics.traits import is_diffusive, optional_method, sourced_variables

MAX_SNAPSHOTS = 100_000  # their numbers have five digits


def check_new_constants(checker: Checker, constants: Collection[str]) -> None:
    """A misspelt override would define a second constant, and leave the first as it was."""
    overridden = {name for name in constants if checker.document.is_overridden(("constants", name))}
    used = [name for name in constants if canonical(name) in checker.scope.used]
    for name in sorted(overridden.difference(used)):
        if meant := nearest(name, set(used) - overridden):
            checker.report(("constants", name), f"no expression uses it; did you mean {meant}?")


def check_step(checker: Checker, scheme: SchemeTable | None, time: TimeTable | None) -> None:
    if scheme and time and scheme.cfl and time.dt:
        checker.report(("time", "dt"), "sets the time step, as scheme.cfl does; keep one")


def check_recipe(
    checker: Checker, limiter: LimiterTable | None, scheme: SchemeTable | None
) -> None:
    if not (limiter and scheme and limiter.enabled and limiter.recipe == "paper"):
        return
    from adersd.ader.plan import plan  # only this rare check is worth its import

    key, order = ("limiter", "recipe"), scheme.time_order or scheme.order
    if scheme.tolerance:
        checker.report(key, '"paper" needs a fixed time order; remove scheme.tolerance')
    elif scheme.source == "implicit":
        checker.report(key, '"paper" takes sources explicitly; remove scheme.source')
    elif scheme.method == DEC_RADAU:
        checker.report(key, f'"paper" needs an ADER method; remove scheme.method = "{DEC_RADAU}"')
    elif min(plan(scheme.method, scheme.nodes, order).sweeps[-1].weights) < 0:
        checker.report(
            key,
            f'"paper" takes a substep per subtimenode, but {scheme.nodes} nodes have a negative '
            f'weight at time order {order}; use scheme.nodes = "lobatto"',
        )


def check_recipe_suits(
    checker: Checker,
    limiter: LimiterTable | None,
    equations: Equations | None,
    mesh: MeshTable | None,
    is_balanced: bool,
) -> None:
    is_paper = limiter and limiter.enabled and limiter.recipe == "paper"
    own = [name for name in OPTIONAL_METHODS if equations and optional_method(equations, name)]
    if is_paper and mesh and mesh.solid:
        checker.report(("limiter", "recipe"), '"paper" does not work with mesh.solid; remove it')
    elif is_paper and mesh and not mesh.at_order(1).is_uniform_box:
        kind = mesh.coordinates if mesh.system.is_curvilinear else "stretched"
        kind = "mapped" if mesh.map else kind
        checker.report(("limiter", "recipe"), f'"paper" does not work on a {kind} mesh; remove it')
    elif equations and is_paper and own:
        checker.report(
            ("limiter", "recipe"),
            f'"paper" does not work with {type(bare(equations)).__name__}, since it cannot use its'
            f" {' or '.join(own)}; remove it",
        )
    elif is_paper and is_balanced:
        checker.report(("limiter", "recipe"), '"paper" does not work with [equilibrium]; remove it')
    elif equations and is_paper and is_diffusive(equations):
        problem = '"paper" does not work with viscosity or diffusivity; remove it'
        checker.report(("limiter", "recipe"), problem)


def check_recipe_sides(
    checker: Checker, limiter: LimiterTable | None, sides: dict[str, Conditions], has_fluxes: bool
) -> None:
    if not (limiter and limiter.enabled and limiter.recipe == "paper"):
        return
    has_sponge = any(condition.sponge for side in sides.values() for condition in side)
    for feature in ["a sponge"] * has_sponge + ["[output.fluxes]"] * has_fluxes:
        checker.report(("limiter", "recipe"), f'"paper" does not work with {feature}; remove it')


def check_products(checker: Checker, equations: Equations, limiter: LimiterTable | None) -> None:
    scope, is_users = checker.scope, has_nonconservative(equations)
    is_paper = limiter and limiter.enabled and limiter.recipe == "paper"
    if is_paper and (is_users or equations._product_form()):
        what = "a nonconservative product" if is_users else "a mixture"
        checker.report(("limiter", "recipe"), f'"paper" does not work with {what}; remove it')
    if is_users and (scope.mapped or scope.system.is_curvilinear):
        checker.report(
            ("mesh", "map" if scope.mapped else "coordinates"),
            f"{type(bare(equations)).__name__} has a nonconservative product, which needs a"
            " Cartesian mesh without a map; that may be stretched",
        )


def check_wall_temperatures(
    checker: Checker, equations: Equations, sides: dict[str, Conditions], is_balanced: bool
) -> None:
    """The deviation of a wall's temperature from an equilibrium is known for an ideal gas only."""
    for name, side in sides.items() if is_balanced and equation_of_state(equations) else ():
        if any("temperature" in condition.parameters for condition in side):
            problem = "cannot hold a temperature with both an equation_of_state and [equilibrium]"
            checker.report(("boundary", name), problem)


def check_snapshots(checker: Checker, output: OutputTable | None, time: TimeTable | None) -> None:
    if not (output and time):
        return
    # Cutting a run short with an override should not need a second one for the times.
    cut_short = checker.document.is_overridden(("time", "end"))
    for moment in output.times:
        if moment < time.start or (moment > time.end + 1e-12 * abs(time.end) and not cut_short):
            span = f"from {time.start:.15g} to time.end = {time.end:.15g}"
            message = f"{moment:.15g} is outside the run, {span}"
            split = output.times.count(0) > 1  # [0,1, 0,2]
            checker.report(("output", "times"), message + f" ({DECIMAL_COMMA})" * split)
            break
    count = 1 + len(output.times) + (time.duration / output.interval if output.interval else 1)
    if count > MAX_SNAPSHOTS:
        checker.report(
            ("output", "interval" if output.interval else "times"),
            f"asks for {count:.6g} snapshots; the most is {MAX_SNAPSHOTS}",
        )


def check_probes(checker: Checker, output: OutputTable | None, mesh: MeshTable | None) -> None:
    if not (output and mesh) or mesh.map:
        return
    for index, point in enumerate(output.probes):
        for axis, position in enumerate(point):
            if not mesh.lower[axis] <= position <= mesh.upper[axis]:
                checker.report(("output", "probes", index), _outside(mesh, axis, position))


def check_jump(
    checker: Checker, jump: float | None, equations: Equations | None, mesh: MeshTable | None
) -> None:
    if jump is None:
        return
    if mesh and mesh.space.is_curvilinear:
        problem = f"is the solution of a plane jump, which a {mesh.coordinates} mesh lacks along r"
        checker.report(("exact", "riemann"), f"{problem}; remove it")
    elif mesh and not mesh.map and not mesh.lower[0] < jump < mesh.upper[0]:
        checker.report(("exact", "riemann"), _outside(mesh, 0, jump))
    if equations and any(getattr(equations, "gravity", ())) and ideal_gamma(equations):
        checker.report(("exact", "riemann"), "does not hold under physics.gravity; remove it")
    elif equations and sourced_variables(equations):
        name = source_name(equations).replace("[source]", "a [source]")
        checker.report(("exact", "riemann"), f"does not hold with {name}; remove it")


def _outside(mesh: MeshTable, axis: int, position: float) -> str:
    span = f"from {mesh.lower[axis]:.15g} to {mesh.upper[axis]:.15g}"
    return f"{mesh.system.axes[axis]} = {position:.15g} is not inside the mesh, which runs {span}"
