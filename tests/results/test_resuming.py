import multiprocessing
import os
import random
import shutil
import signal
import subprocess
import sys
import time

import pytest

import vizdamage as vd
from tests.results.cases import assert_same_run, assert_valid, contents, listed, rows, tables, write_case
from tests.support import COMMAND
from vizdamage.cli.main import main
from vizdamage.results.recorder import Recorder

posix = pytest.mark.skipif(sys.platform != "linux", reason="forks, and uses Linux's signals and limits")
pytestmark = pytest.mark.filterwarnings("ignore:.*fork.*:DeprecationWarning")


def resume(case, folder):
    return vd.run(case, folder, resume=True, threads=1, progress=False)


def start(case, folder, prepare=lambda: None):
    """The command in a forked process, which is spared the start-up."""

    def work():
        prepare()
        sys.exit(main(["run", str(case), "-o", str(folder), "--resume", "--threads", "1"]))

    process = multiprocessing.get_context("fork").Process(target=work, daemon=True)
    process.start()
    return process


def status_of(process):
    process.join(120)
    return process.exitcode


def after_increment(number, action):
    add = Recorder.add

    def add_then_act(self, increment):
        add(self, increment)
        if increment.number == number:
            action()

    Recorder.add = add_then_act


@posix
@pytest.mark.parametrize("seed", range(4))
def test_killed_again_and_again_between_any_two_file_operations(unbroken, tmp_path, seed):
    case, folder, chance = write_case(tmp_path), tmp_path / "run", random.Random(seed)

    def die_at(count):
        countdown = iter(range(count, -1, -1))

        def hook(event, arguments):
            is_ours = event in ("open", "os.rename", "os.remove") and str(folder) in str(arguments[0])
            if is_ours and next(countdown) == 0:
                os.kill(os.getpid(), signal.SIGKILL)

        return lambda: sys.addaudithook(hook)

    kills = 0
    while (status := status_of(start(case, folder, die_at(chance.randrange(5, 70))))) != 0:
        assert status == -signal.SIGKILL
        assert_valid(folder)
        kills += 1
    assert kills >= 2
    assert_same_run(folder, unbroken)


@posix
def test_killed_from_outside_at_random_moments(unbroken, tmp_path):
    case, folder, chance = write_case(tmp_path), tmp_path / "run", random.Random(0)
    for number in (0, 3, 7, 11):
        reached = multiprocessing.get_context("fork").Event()
        process = start(case, folder, lambda n=number, event=reached: after_increment(n, event.set))
        while process.is_alive() and not reached.wait(0.001):
            pass
        time.sleep(chance.uniform(0, 0.005))
        process.kill()
        process.join()
        assert_valid(folder)
        assert vd.Run(folder).status != "running"
    resume(case, folder)
    assert_same_run(folder, unbroken)


@posix
@pytest.mark.parametrize("dies", [True, False], ids=["killed", "refused"])
@pytest.mark.parametrize("limit", [300, 2500, 6000])
def test_a_write_that_ends_halfway(unbroken, tmp_path, limit, dies):
    """The limits on a file's size cut the record, an image and a checkpoint."""
    import resource

    def limit_files():
        sys.stdout = sys.stderr = open(os.devnull, "w")  # noqa: SIM115
        signal.signal(signal.SIGXFSZ, signal.SIG_DFL if dies else signal.SIG_IGN)
        resource.setrlimit(resource.RLIMIT_CORE, (0, 0))
        resource.setrlimit(resource.RLIMIT_FSIZE, (limit, limit))

    case, folder = write_case(tmp_path), tmp_path / "run"
    assert status_of(start(case, folder, limit_files)) == (-signal.SIGXFSZ if dies else 2)
    assert_valid(folder)
    resume(case, folder)
    assert_same_run(folder, unbroken)


@posix
def test_a_disk_that_really_fills(unbroken, tmp_path):
    private = ["unshare", "--map-root-user", "--mount", "sh", "-c"]
    mount = "mount -t tmpfs -o size=112k none disk"
    (tmp_path / "disk").mkdir()
    if not shutil.which("unshare") or subprocess.run([*private, mount], cwd=tmp_path).returncode:
        pytest.skip("this system does not let a process mount a small disk of its own")
    case = write_case(tmp_path)
    script = f'{mount} && "$@"; status=$?; cp -r disk/run run; exit $status'
    arguments = [*private, script, "sh", *COMMAND, "run", case, "-o", "disk/run", "--threads", "1"]
    done = subprocess.run(arguments, cwd=tmp_path, capture_output=True, text=True)
    assert done.returncode == 2
    assert "No space left on device" in done.stderr
    assert "Traceback" not in done.stderr

    folder = tmp_path / "run"
    assert 1 < len(listed(folder)) < len(listed(unbroken))
    assert vd.Run(folder).status == "failed"
    assert_valid(folder)
    resume(case, folder)
    assert_same_run(folder, unbroken)


@posix
@pytest.mark.parametrize("name", ["SIGINT", "SIGTERM"])
def test_a_signal_stops_the_run_with_a_checkpoint_of_its_last_increment(unbroken, tmp_path, name):
    case, folder = write_case(tmp_path, tables(output={})), tmp_path / "run"
    process = start(
        case, folder, lambda: after_increment(9, lambda: signal.raise_signal(getattr(signal, name)))
    )
    assert status_of(process) == 130
    run = vd.Run(folder)
    assert (run.status, len(run)) == ("interrupted", 10)
    assert run.message == f"stopped by {name}; --resume goes on from increment 9"

    kept, handler = run[9].path.stat(), signal.getsignal(signal.SIGTERM)
    assert resume(case, folder).status == "finished"
    assert run[9].path.stat().st_mtime_ns == kept.st_mtime_ns
    assert signal.getsignal(signal.SIGTERM) == handler
    assert_same_run(folder, unbroken)


@pytest.fixture
def half_done(tmp_path):
    resume(write_case(tmp_path, tables(increments=8)), tmp_path / "run")
    return tmp_path / "run"


def test_the_load_can_be_extended(half_done, unbroken, tmp_path):
    resume(write_case(tmp_path), half_done)
    assert "resuming after increment 8" in (half_done / "vizdamage.log").read_text()
    assert_same_run(half_done, unbroken)


def test_the_resolved_case_can_be_edited_in_place(half_done):
    path = half_done / "resolved-case.toml"
    path.write_text(path.read_text().replace("increments = 8", "increments = 10").replace("0.04", "0.05"))
    assert resume(path, half_done).response["strain_xx"][-1] == pytest.approx(0.05)
    path.write_text(path.read_text().replace("900000", "800000"))
    with pytest.raises(vd.InputError, match="young was 900000"):
        resume(path, half_done)


def test_output_solver_settings_and_names_may_change(half_done, tmp_path):
    data = tables(increments=12, output={"every": 3, "fields": ["stress"]}, solver={"tolerance": 1e-5})
    data["phase"][1]["name"] = "carbide"
    run = resume(write_case(tmp_path, data), half_done)
    assert [increment.number for increment in run] == [*range(10), 12]
    assert "stress" in run[-1].field_names
    assert (run.phase_names[1], run.case.solver.tolerance) == ("carbide", 1e-5)


def test_resuming_a_finished_run_changes_nothing(half_done, tmp_path):
    before = contents(half_done)
    assert resume(tmp_path / "case.toml", half_done).status == "finished"
    assert contents(half_done) == before


@pytest.mark.parametrize(("spoiled", "outcome"), [(1, "going on from increment 7"), (2, "starting again")])
def test_a_damaged_checkpoint_falls_back_on_the_one_before(half_done, unbroken, tmp_path, spoiled, outcome):
    record = half_done / "vizdamage.json"
    record.write_text(record.read_text().replace("finished", "running"))
    for path in sorted(half_done.glob("checkpoints/*"))[-spoiled:]:
        path.write_bytes(path.read_bytes()[:-3000] + b"\x01" * 3000)
    with pytest.warns(vd.InputWarning, match=f"checkpoint_000008.bin is damaged.*{outcome}"):
        resume(write_case(tmp_path), half_done)
    assert_same_run(half_done, unbroken)


def test_images_deleted_to_make_room_or_cut_short_leave_the_list(half_done, unbroken, tmp_path):
    (half_done / "increments/increment_000002.vti").unlink()
    os.truncate(half_done / "increments/increment_000005.vti", 100)
    (half_done / "results.pvd").write_text("<VTKFi")
    with pytest.warns(vd.InputWarning, match="increment_000005.vti"):
        run = resume(write_case(tmp_path), half_done)
    assert {*range(17)} - {increment.number for increment in run} == {2, 5}
    assert len(rows(half_done)) == len(rows(unbroken))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data["phase"][0].update(length=0.4), "phase 'matrix': length was 0.3 and is now 0.4"),
        (lambda data: data["phase"][0]["hardening"].update(modulus=1.0), "hardening.modulus was 10000.0"),
        (
            lambda data: data["microstructure"].update(grid=[12, 11]),
            r"grid was \[12, 10\] and is now \[12, 11",
        ),
        (lambda data: data["microstructure"].update(size=[1.0, 1.001]), r"size was \[1, 1\]"),
        (lambda data: data["microstructure"].update(spheres="other.csv"), "other labels"),
        (lambda data: data["load"][0].update(strain={"yy": 0.08}), "load"),
    ],
)
def test_another_problem_is_refused_by_name_and_nothing_is_lost(half_done, tmp_path, change, message):
    (tmp_path / "other.csv").write_text("x,y,radius\n0.6,0.55,0.22\n")
    data, before = tables(), contents(half_done)
    change(data)
    with pytest.raises(vd.InputError, match=message):
        resume(write_case(tmp_path, data), half_done)
    assert contents(half_done) == before


def test_a_finished_run_without_checkpoints_is_not_lost_to_another_load(half_done, tmp_path):
    shutil.rmtree(half_done / "checkpoints")
    before = contents(half_done)
    with pytest.raises(vd.InputError, match="no sound checkpoint"):
        resume(write_case(tmp_path, tables(increments=2)), half_done)
    assert contents(half_done) == before
