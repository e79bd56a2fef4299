"""This package finds the fields, the shear and the heat flux on a side or on the solids."""
