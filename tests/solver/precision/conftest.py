from tests.simulation.conftest import _in_a_scratch_folder_outside_any_job  # noqa: F401
