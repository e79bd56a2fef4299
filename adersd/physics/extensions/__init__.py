"""An extension adds something to any system, such as scalars or viscosity."""
