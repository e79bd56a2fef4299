"""The fine cells are advanced here, by the MUSCL-Hancock scheme."""
