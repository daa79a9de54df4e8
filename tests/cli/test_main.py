import pytest

from tests.case import samples
from tests.support import run_command
from vizdamage import ConvergenceError, __version__
from vizdamage.cli import example
from vizdamage.cli.main import COMMANDS, main


@pytest.mark.parametrize("command", COMMANDS)
def test_every_command_has_help(command, capsys):
    assert main([command, "--help"]) == 0
    assert f"vizdamage {command}" in capsys.readouterr().out


def test_version_and_usage(capsys):
    assert main(["--version"]) == 0
    assert capsys.readouterr().out == f"vizdamage {__version__}\n"
    assert [main([]), main(["solve"]), main(["example", "--what"])] == [2, 2, 2]


@pytest.mark.parametrize(
    ("error", "status", "message"),
    [
        (ConvergenceError("stuck"), 3, "error: stuck\n"),
        (KeyboardInterrupt(), 130, "interrupted\n"),
        (PermissionError(13, "Permission denied", "out"), 2, "error: out: Permission denied\n"),
    ],
)
def test_exit_statuses(monkeypatch, capsys, error, status, message):
    def fail(_):
        raise error

    monkeypatch.setattr(example, "execute", fail)
    assert main(["example"]) == status
    assert capsys.readouterr() == ("", message)


def test_a_bad_case_stops_before_any_work_and_cannot_steer_the_terminal(tmp_path):
    path = samples.write(tmp_path, samples.TEXT.replace("young = 70000.0", "young = \x1b[2J"))
    done = run_command("run", path, "-o", tmp_path / "out")
    assert (done.returncode, done.stdout) == (2, "")
    assert r"young = \x1b[2J" in done.stderr and "Traceback" not in done.stderr
    assert not (tmp_path / "out").exists()


def test_example_lists_writes_and_suggests(tmp_path, capsys):
    assert main(["example"]) == 0
    assert "gtn-spheres30" in capsys.readouterr().out
    assert main(["example", "gtn-spheres30", "-o", str(tmp_path)]) == 0
    assert {path.name for path in tmp_path.iterdir()} == {"gtn-spheres30.toml", "spheres30.csv"}
    assert main(["example", "gtn-disk"]) == 2
    assert "Did you mean 'gtn-disc'?" in capsys.readouterr().err
