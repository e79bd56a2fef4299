"""These modules apply the ADER methods to ordinary differential equations."""
