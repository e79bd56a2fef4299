"""Each built-in system of equations has a file here."""
