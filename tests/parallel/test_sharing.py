"""How elements and cores are shared, and how a launch is recognised."""

import math
import os

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from adersd.parallel.cgroups import cpu_quota
from adersd.parallel.launch import launch
from adersd.parallel.partition import partition
from adersd.parallel.world import cores_of_rank


@settings(derandomize=True, deadline=None, max_examples=60)
@given(st.lists(st.integers(1, 13), min_size=1, max_size=3), st.integers(1, 12), st.data())
def test_each_element_has_one_owner_and_it_is_found(elements, ranks, data):
    if (shared := partition(tuple(elements), ranks, 1)) is None:
        assert ranks > max(elements)
        return
    owner = np.full(elements, -1)
    for rank in range(ranks):
        box = tuple(slice(first, first + n) for first, n in zip(*shared.box(rank), strict=True))
        assert owner[box].size
        assert (owner[box] == -1).all()
        owner[box] = rank
    assert owner.min() == 0

    ends = [sorted(data.draw(st.tuples(*[st.integers(0, n - 1)] * 2))) for n in elements]
    inside = owner[tuple(slice(low, high + 1) for low, high in ends)]
    assert sorted(shared.owners(*zip(*ends, strict=True))) == np.unique(inside).tolist()


@pytest.mark.parametrize(
    ("elements", "ranks", "cuts"),
    [((60, 60, 60), 27, (3, 3, 3)), ((400, 100), 4, (4, 1)), ((3, 70), 7, (1, 7))],
)
def test_boxes_are_near_to_cubes(elements, ranks, cuts):
    assert partition(elements, ranks, 1).cuts == cuts


@pytest.mark.parametrize(
    ("masks", "cores"),
    [
        ([range(12)] * 3, 4),  # unbound
        ([range(12)] * 5, 2),
        ([range(2)] * 4, 1),
        ([range(4), range(4, 8)], 4),  # bound to cores
        ([range(6), range(6), range(6, 12), range(6, 12)], 3),  # bound to sockets
    ],
)
def test_cores_are_divided_among_the_ranks_that_may_use_them(masks, cores):
    assert cores_of_rank(frozenset(masks[0]), list(map(frozenset, masks))) == cores


@pytest.mark.parametrize(
    ("ranks", "quota", "cores"), [(1, 4, 4), (1, 2.5, 2), (1, 0.5, 1), (3, 6, 2), (2, 100, 32)]
)
def test_the_ranks_of_a_node_share_its_quota(ranks, quota, cores):
    node = frozenset(range(64))
    assert cores_of_rank(node, [node] * ranks, quota) == cores


def version_1(folder, quota):
    return {f"{folder}/cpu.cfs_quota_us": quota, f"{folder}/cpu.cfs_period_us": 100000}


@pytest.mark.parametrize(
    ("groups", "files", "quota"),
    [
        ("0::/", {"cpu.max": "250000 100000"}, 2.5),  # docker run --cpus=2.5
        ("0::/", {"cpu.max": "max 100000"}, math.inf),
        ("0::/pod/box", {"pod/cpu.max": "100000 50000", "pod/box/cpu.max": "300000 100000"}, 2),
        ("3:cpuset:/\n2:cpu,cpuacct:/docker/a1", version_1("cpu,cpuacct", 400000), 4),
        ("1:cpu:/job\n0::/", version_1("cpu", -1) | version_1("cpu/job", 50000), 0.5),
        ("1:cpu:/", version_1("cpu", -1), math.inf),
        (None, {}, math.inf),  # not Linux
    ],
)
def test_a_quota_is_read_from_the_control_groups(tmp_path, groups, files, quota):
    texts = {f"sys/fs/cgroup/{name}": text for name, text in files.items()}
    for name, text in (texts | ({"proc/self/cgroup": groups} if groups else {})).items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert cpu_quota(tmp_path) == quota


STEP_5 = {
    "SLURM_JOB_ID": "7",
    "SLURM_STEP_ID": "5",
    "SLURM_STEP_NUM_TASKS": "4",
    "SLURM_PROCID": "3",
}


@pytest.mark.parametrize(
    ("variables", "size", "rank"),
    [
        ({}, 1, 0),
        ({"SLURM_NTASKS": "8", "SLURM_PROCID": "0"}, 1, 0),  # a batch script itself
        ({"SLURM_STEP_NUM_TASKS": "8", "SLURM_PROCID": "3"}, 8, 3),
        (
            {"SLURM_STEP_NUM_TASKS": "2", "SLURM_PROCID": "1", "PMI_SIZE": "8", "PMI_RANK": "5"},
            8,
            5,
        ),
        ({"OMPI_COMM_WORLD_SIZE": "4", "OMPI_COMM_WORLD_RANK": "2"}, 4, 2),
        (
            {
                "OMPI_COMM_WORLD_SIZE": "4",
                "OMPI_COMM_WORLD_RANK": "2",
                "PMI_SIZE": "1",
                "PMI_RANK": "0",
            },
            4,
            2,
        ),
        (STEP_5 | {"PMI_JOBID": "7.0", "PMI_SIZE": "1", "PMI_RANK": "0"}, 4, 3),  # srun in srun
        (
            STEP_5 | {"PMI_JOBID": "7.0", "PMI_SIZE": "8", "PMI_RANK": "6", "MPI_LOCALNRANKS": "2"},
            8,
            6,
        ),
        ({"PMI_SIZE": "many"}, 1, 0),
    ],
)
def test_a_launch_is_known_by_its_variables(monkeypatch, variables, size, rank):
    monkeypatch.setattr(os, "environ", variables)
    assert launch()[:2] == (size, rank)
