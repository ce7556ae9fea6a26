"""On a made-up machine of 16 cores, since a real one's load is not ours to set."""

from types import SimpleNamespace

import pytest

from worker import cores


@pytest.mark.parametrize(
    ("quota", "others_inside", "others_outside", "workers", "threads"),
    [
        ("max", 0, 0, 16, 16),
        ("max", 0, 12, 16, 4),
        ("max", 15, 0, 16, 1),
        ("400000", 0, 0, 4, 4),
        ("400000", 3, 0, 4, 1),
        ("400000", 0, 14, 4, 2),
        ("20000", 0, 0, 1, 1),
    ],
)
def test_a_job_gets_the_cores_that_others_leave(
    monkeypatch, tmp_path, quota, others_inside, others_outside, workers, threads
):
    def run_until(now):
        """The job itself keeps one core busy."""
        (tmp_path / "cpu.stat").write_text(f"usage_usec {now * (1 + others_inside) * 10**6}\nnr_periods 0\n")
        monkeypatch.setattr(cores, "time", SimpleNamespace(monotonic=lambda: now, process_time=lambda: now))
        monkeypatch.setattr(cores, "_idle_seconds", lambda: now * (15 - others_inside - others_outside))

    (tmp_path / "cpu.max").write_text(f"{quota} 100000\n")
    monkeypatch.setattr(cores, "CGROUP", tmp_path)
    monkeypatch.setattr(cores, "usable_cores", lambda: 16)
    monkeypatch.setattr(cores.psutil, "virtual_memory", lambda: SimpleNamespace(total=64 << 30))
    run_until(7)
    free_cores = cores.FreeCores()
    run_until(8)
    assert (cores.default_workers(), free_cores()) == (workers, threads)


@pytest.mark.parametrize("name", ["memory.max", "memory/memory.limit_in_bytes"])
@pytest.mark.parametrize(("limit", "workers"), [("max", 16), (2 << 30, 3), (300 << 20, 1)])
def test_no_more_workers_than_the_containers_memory_holds(monkeypatch, tmp_path, name, limit, workers):
    (tmp_path / "memory").mkdir()
    (tmp_path / name).write_text(f"{limit}\n")
    monkeypatch.setattr(cores, "CGROUP", tmp_path)
    monkeypatch.setattr(cores, "usable_cores", lambda: 16)
    monkeypatch.setattr(cores.psutil, "virtual_memory", lambda: SimpleNamespace(total=64 << 30))
    assert cores.default_workers() == workers
