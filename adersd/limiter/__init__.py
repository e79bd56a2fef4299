"""The a posteriori subcell limiter. Private."""
