"""These modules compute the viscous fluxes of the spectral difference scheme."""
