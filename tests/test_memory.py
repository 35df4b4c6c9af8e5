"""The memory limits of containers and cluster jobs."""

import pytest

from rdtest_cli.memory import _cgroup_limits

V2, V1 = "sys/fs/cgroup/{}memory.max", "sys/fs/cgroup/memory/{}memory.limit_in_bytes"


@pytest.mark.parametrize(
    ("memberships", "limits"),
    [
        ("0::/", {V2.format(""): 700}),
        ("0::/job/step/task", {V2.format("job/"): 700, V2.format("job/step/task/"): "max"}),
        ("0::/job", {V2.format("job/"): 700, V2.format("other/"): 5}),
        ("5:cpu:/\n4:memory:/job/step", {V1.format(""): 2**63 - 4096, V1.format("job/"): 700}),
        # In a container, the group that the host knows is mounted as the root.
        ("4:memory:/docker/abc", {V1.format(""): 700}),
    ],
)
def test_the_tightest_limit_of_the_groups_above_a_process_holds(tmp_path, memberships, limits):
    for name, text in {"proc/self/cgroup": memberships, **limits}.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(f"{text}\n")
    assert min(_cgroup_limits(tmp_path)) == 700


def test_a_system_without_groups_has_no_such_limit(tmp_path):
    assert [*_cgroup_limits(tmp_path)] == []
