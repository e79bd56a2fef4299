"""These modules make a run a batch job: its files, its schedule and its signals."""
