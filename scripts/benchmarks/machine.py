"""What one core can do, and what a step asks of it."""

import re
from dataclasses import dataclass

import numba
import numpy as np
from timing import interleaved, seconds

from adersd.jit.formulas import formula, rehearse
from adersd.jit.language import stack
from adersd.jit.mirrored import add_scaled, product, weighted_sum
from adersd.jit.numba_types import lanes_type, record_type
from adersd.jit.records import layout_of
from adersd.jit.routines import Linker
from adersd.jit.values import FLOAT
from adersd.jit.width import WIDTH
from adersd.sd.element import element
from adersd.solver.estimates import plan_of

CHAINS = 12


@dataclass(frozen=True)
class Chains:
    values: np.ndarray


@formula
def start(chains):
    return stack([chains.values.lanes(k * WIDTH) for k in range(CHAINS)])


@formula
def multiply_and_add(values, factor):
    return add_scaled(values, factor, values)


@formula
def keep(chains, values):
    for k, value in enumerate(values):
        chains.values.put(k * WIDTH, value)


def fused_chains(chains: Chains, repeats: int, factor: float) -> float:
    values = start(chains)
    for _ in range(repeats):
        values = multiply_and_add(values, factor)
    keep(chains, values)
    return 0.0


def peaks(rounds):
    """Flops per nanosecond of fused multiply-adds; bytes per nanosecond of a += b out of cache."""
    linker, repeats = Linker(), 10_000_000
    chains = linker.entry(fused_chains, Chains(np.ones(CHAINS * WIDTH)))
    a, b = np.ones((2, 40_000_000))
    trials = [lambda: seconds(chains, repeats, 1e-12), lambda: seconds(np.add, a, b, a)]
    arithmetic, memory = interleaved(trials, rounds)
    return 2e-9 * repeats * CHAINS * WIDTH / arithmetic, 3e-9 * a.nbytes / memory


def demands(case):
    """Flops and bytes per point and evaluation.

    The flops are those of G's lines and of the stages. The bytes are those that a mesh far
    larger than the cache must move: each array once for each pass that reads or writes it.
    """
    operators, order, variables = element(case.scheme.order), case.scheme.order, case.dimension + 2

    def line(equations, states):
        traces = [weighted_sum(operators.interpolation[end], states) for end in (0, -1)]
        inner = map(equations.flux, product(operators.interpolation[1:-1], states))
        edge = equations.riemann_flux(*traces)
        return states + 2.0 * product(operators.derivative, type(states)([edge, *inner, edge]))

    states = numba.types.UniTuple(numba.types.UniTuple(lanes_type(FLOAT), variables), order)
    module = rehearse(line, (record_type(layout_of(case.equations._along(0))), states))[1]
    plan = plan_of(case)
    sums = sum(sweep.matrix.size for sweep in plan.sweeps) / plan.evaluations
    flops = case.dimension * _flops(module) / order + 2 * variables * sums
    slots = sum(1 + len(sweep.times) + len(sweep.matrix) for sweep in plan.sweeps)
    return flops, 8 * variables * (slots + 2 * case.dimension + 4) / plan.evaluations


def _flops(module):
    """LLVM first merges what the formulas compute twice."""
    from llvmlite import binding

    text = str(module)
    kept = re.findall(r"insertvalue .*?, (<\d+ x double> \S+),", text)
    sinks = "".join(f"  store volatile {value}, ptr null\n" for value in kept)
    parsed = binding.parse_assembly(text.replace("\n}", f"\n{sinks}  ret void\n}}", 1))
    machine = binding.Target.from_default_triple().create_target_machine()
    passes = binding.create_pass_builder(machine, binding.create_pipeline_tuning_options(1))
    passes.getModulePassManager().run(parsed, passes)
    plain = len(re.findall(r"= (?:fadd|fsub|fmul|fdiv) <|call <.*@llvm.sqrt", str(parsed)))
    return plain + 2 * len(re.findall(r"call <.*@llvm.fmuladd", str(parsed)))
