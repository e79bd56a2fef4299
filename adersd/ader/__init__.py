"""ADER time integration."""
