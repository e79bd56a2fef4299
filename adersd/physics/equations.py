"""The interface between a system of conservation laws and the solver."""

from dataclasses import dataclass
from typing import Any, ClassVar, Self, dataclass_transform

import numpy as np

from adersd.jit.language import Lanes, Mask, Vector, static

AXES = "xyz"


@dataclass_transform(kw_only_default=True, frozen_default=True)
@dataclass(frozen=True, kw_only=True)
class Equations:
    """A system u_t + div f(u) = s(u). Annotated attributes of a subclass are its parameters."""

    conserved: ClassVar[tuple[str, ...]]
    primitive: ClassVar[tuple[str, ...]] = ()  # default: the conserved variables
    vectors: ClassVar[tuple[str, ...]] = ()  # the names that have a component per axis
    positive: ClassVar[tuple[str, ...]] = ()  # the primitive variables that must stay above 0

    dimension: int = static()

    def __init_subclass__(cls, **options: Any) -> None:
        super().__init_subclass__(**options)
        dataclass(frozen=True, kw_only=True)(cls)

    def to_primitive(self, state: Vector) -> Vector:
        return state

    def to_conserved(self, primitive: Vector) -> Vector:
        return primitive

    def conserved_names(self) -> tuple[str, ...]:
        """One name per component of a state: ("density", "momentum_x", ...)."""
        return self._components(self.conserved)

    def primitive_names(self) -> tuple[str, ...]:
        return self._components(self.primitive or self.conserved)

    def _components(self, names: tuple[str, ...]) -> tuple[str, ...]:
        suffixes = [f"_{axis}" for axis in AXES[: self.dimension]]
        return tuple(n + s for n in names for s in (suffixes if n in self.vectors else [""]))
