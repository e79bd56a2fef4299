"""Each table of a case file has its reader here."""
