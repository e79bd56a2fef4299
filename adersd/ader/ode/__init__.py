"""The ADER methods applied to ordinary differential equations."""
