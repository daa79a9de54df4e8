import numpy as np
import pytest

from vizdamage.results.checkpoints import (
    DamagedCheckpointError,
    load_checkpoint,
    remove_old_checkpoints,
    save_checkpoint,
)
from vizdamage.results.recorder import CheckpointClock
from vizdamage.solver.increment import Snapshot


@pytest.fixture
def snapshot():
    padded = np.random.default_rng(0).normal(size=(3, 4, 4))
    arrays = {"strided": padded[:, 1:-1, 1:-1], "single": padded[:, :2, :2].astype(np.float32)}
    return Snapshot({"step": 0.1 + 0.2, "peak": [1e-300, None]}, arrays)


def test_a_snapshot_comes_back_bit_for_bit_and_two_are_kept(tmp_path, snapshot):
    for number in (5, 70, 1_000_000):
        save_checkpoint(tmp_path, number, snapshot)
    remove_old_checkpoints(tmp_path, spare=5)
    assert load_checkpoint(tmp_path, 5).values == snapshot.values
    remove_old_checkpoints(tmp_path)
    names = sorted(path.name for path in (tmp_path / "checkpoints").iterdir())
    assert names == ["checkpoint_000070.bin", "checkpoint_1000000.bin"]
    loaded = load_checkpoint(tmp_path, 70)
    assert loaded.values == snapshot.values
    for name, array in snapshot.arrays.items():
        np.testing.assert_array_equal(loaded.arrays[name], array, strict=True)


def test_a_flipped_bit_or_a_cut_at_any_byte_is_noticed(tmp_path, snapshot):
    save_checkpoint(tmp_path, 1, snapshot)
    (path,) = (tmp_path / "checkpoints").iterdir()
    sound = path.read_bytes()
    for place in range(len(sound)):
        flipped = sound[:place] + bytes([sound[place] ^ 1 << place % 8]) + sound[place + 1 :]
        for spoiled in (flipped, sound[:place]):
            path.unlink()
            path.write_bytes(spoiled)
            with pytest.raises(DamagedCheckpointError):
                load_checkpoint(tmp_path, 1)


@pytest.mark.parametrize(("interval", "cost", "count"), [(300, 1, 33), (1, 10, 20), (0, 1, 10_000)])
def test_checkpoints_keep_their_interval_unless_it_would_cost_too_much(interval, cost, count):
    """In 10,000 s of solving: one each 300 s; one each 500 s, since 10 s is 2% of that; one each second."""
    now, saved = [0.0], []

    def save():
        saved.append(now[0])
        now[0] += cost

    clock = CheckpointClock(interval, lambda: now[0])
    for _ in range(10_000):
        now[0] += 1
        if clock.is_due():
            clock.time(save)
    assert len(saved) == count
