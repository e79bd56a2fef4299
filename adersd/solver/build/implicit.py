"""Compile and link the kernels of an implicit step, when a run first needs one."""

from dataclasses import dataclass, replace

import numpy as np

from adersd.ader.implicit_plan import implicit_sweeps
from adersd.ader.plan import Plan
from adersd.limiter.interface import LimiterSetup, ThreadParts
from adersd.physics.stiffness import split_source
from adersd.physics.traits import has_source
from adersd.sd.implicit import newton
from adersd.sd.implicit.source import StiffSource, unknowns_of
from adersd.sd.iteration import Sweeper, sweep_blocks
from adersd.sd.layout.direction import directions
from adersd.sd.predictor import Predictor, predict, update
from adersd.sd.schedule import SweepTables
from adersd.solver.step import ImplicitStep


@dataclass(frozen=True, kw_only=True)
class ImplicitParts:
    """One thread's implicit step is its explicit one, with the stiff source taken out of it."""

    step: ImplicitStep
    limiter: LimiterSetup
    parts: ThreadParts
    sweeper: Sweeper
    predictor: Predictor

    def link(self, plans: list[tuple[Plan, SweepTables]]) -> None:
        """`plans` has one for each pace."""
        sweep, (link, untimed, _, blocks, _, extremes, *_) = self.limiter.sweep, self.parts
        mild, stiff = split_source(sweep.equations)
        source = StiffSource(
            equations=stiff, unknowns=unknowns_of(stiff), magnitudes=extremes.magnitudes
        )
        pairs = zip(blocks.axes, directions(mild), strict=True)
        axes = tuple(replace(axis, direction=direction) for axis, direction in pairs)
        own = replace(blocks, axes=axes, has_source=has_source(mild))
        idle, predictors = sweep.idle_lanes(blocks.state, np.zeros(0)), []
        for plan, tables in plans:
            solver = newton.make_newton(
                blocks,
                source,
                implicit_sweeps(plan, "lobatto"),
                is_idle=idle and idle.is_solid,
                columns=sweep.columns,
                summaries=sweep.shared["summaries"],
                ranges=sweep.shared["ranges"] if self.sweeper.keeps_faces else None,
            )
            implicit = link(solver, *newton.KERNELS)
            sweeper = replace(
                self.sweeper, blocks=own, plan=tables, tolerance=0.0, implicit=implicit
            )
            predictor = replace(
                self.predictor, plan=tables, adaptive=0, sweeper=untimed(sweeper, sweep_blocks)
            )
            predictors.append(link(predictor, predict, update))
        self.step.predictors = predictors[0], predictors[-1]
        self.step.limiting = self.limiter.with_stiff_source(self.parts, mild, source)
