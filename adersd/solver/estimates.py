"""A case's limiter, ADER plans, threads and partition follow from it without compiling."""

from dataclasses import replace

from adersd.ader.plan import DEC_RADAU, Plan, adaptive_plan, plan, radau_plan
from adersd.case import Case
from adersd.limiter.recipes import FineCellLimiter, NoLimiter, PaperLimiter
from adersd.parallel.partition import Partition, partition
from adersd.physics.stiffness import may_be_stiff

_SHOCK_TIME_ORDER = 3  # the fewest evaluations per unit of time, from order 4 in space on
_POINTS_PER_THREAD = 4096  # with fewer, waiting for each other costs more than threads gain
_THINNEST = 4  # subcells across a rank's box


def plan_of(case: Case) -> Plan:
    scheme = case.scheme
    if scheme.tolerance:
        return adaptive_plan(scheme.method, scheme.nodes)
    order = scheme.time_order or scheme.order
    if scheme.method == DEC_RADAU:
        found = radau_plan(order)
    else:
        found = plan(scheme.method, scheme.nodes, order)
    return limiter_of(case).plan(found)


def paces(case: Case) -> list[Case]:
    """The case itself; and then, if it may differ, as it takes a step at strong shocks.

    They gain nothing from a high order in time, so the default is then the cheapest one. Only
    positive variables tell a shock's strength, and not where they follow an equilibrium.
    """
    scheme = case.scheme
    is_chosen = scheme.time_order or scheme.tolerance or scheme.cfl or case.time.dt
    if is_chosen or not limiter_of(case).has_fine_cells or scheme.order < _SHOCK_TIME_ORDER:
        return [case]
    if case.equilibrium or not case.equations.positive:
        return [case]
    is_default = (scheme.method, scheme.nodes) == ("aderdu", "lobatto")
    cheapest = {"time_order": _SHOCK_TIME_ORDER} | ({"method": DEC_RADAU} if is_default else {})
    return [case, replace(case, scheme=scheme.model_copy(update=cheapest))]


def source_treatment(case: Case) -> str:
    """Give `scheme.source`, or "explicit" where there is no other way or no need of one."""
    has_choice = may_be_stiff(case.equations) and not limiter_of(case).works_on_subcells
    return case.scheme.source if has_choice else "explicit"


def implicit_plans(case: Case) -> list[Plan]:
    """Give one for each of the `paces`, or none. A step must end on a node to keep its order."""
    schemes = [pace.scheme for pace in paces(case)] if source_treatment(case) != "explicit" else []
    return [plan("aderdu", "lobatto", scheme.time_order or scheme.order) for scheme in schemes]


def all_plans(case: Case) -> list[Plan]:
    return [*map(plan_of, paces(case)), *implicit_plans(case)]


def limiter_of(case: Case) -> NoLimiter:
    if not case.limiter.enabled:
        return NoLimiter()
    return PaperLimiter() if case.limiter.recipe == "paper" else FineCellLimiter()


def keeps_face_fluxes(case: Case) -> bool:
    """Tell whether a step must keep its mean fluxes on the elements' faces."""
    return limiter_of(case).has_fine_cells or bool(case.fluxes)


def useful_threads(points: int, cores: int) -> int:
    return max(1, min(cores, points // _POINTS_PER_THREAD))


def thinnest_box(case: Case) -> int:
    """Give the fewest elements across a rank's box."""
    return -(-_THINNEST // case.scheme.order)


def partition_of(case: Case, ranks: int) -> Partition:
    elements, thinnest = case.mesh.elements, thinnest_box(case)
    if found := partition(elements, ranks, thinnest):
        return found
    raise case.error(
        "mesh.elements",
        f"{' x '.join(map(str, elements))} elements cannot be cut into {ranks} boxes that are at"
        f" least {thinnest} thick; use fewer ranks, or a number with smaller factors",
    )
