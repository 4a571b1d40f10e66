"""./run itself, with real pip and colcon, on a miniature checkout that needs no download."""

import os
import shutil
import signal
import subprocess
import sys
from importlib.util import find_spec

import pytest

PIPES = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}


class Miniature:
    """The real tooling and the library's packaging, around a `relnav` that prints one word."""

    def __init__(self, checkout, folder, **variables):
        self.root = folder / "my flight code"
        self.package = self.root / "src" / "relnav"
        shutil.copytree(checkout / "tools", self.root / "tools")
        shutil.copy(checkout / "run", self.root)
        for name in ("package.xml", "setup.py", "resource/relnav"):
            self.write(f"src/relnav/{name}", (checkout / "src/relnav" / name).read_text())
        for name in ("library", "colcon", "dev"):
            self.write(f"requirements/{name}.in", "pip\n")
        self.write("src/relnav/relnav/__init__.py", "")
        self.make_relnav_print("first")
        self.variables = {
            **{key: value for key, value in os.environ.items() if "RELNAV" not in key},
            "RELNAV_PYTHON": sys.executable,
            "XDG_CACHE_HOME": str(folder / "cache"),
            "PIP_NO_INDEX": "1",
            **variables,
        }

    def write(self, name, text):
        (self.root / name).parent.mkdir(parents=True, exist_ok=True)
        (self.root / name).write_text(text)

    def make_relnav_print(self, word):
        self.write("src/relnav/relnav/cli/main.py", f"def main():\n    print({word!r})\n")

    def start(self, *command, **options):
        return subprocess.Popen(
            [self.root / "run", *command], env=self.variables, **PIPES, **options
        )

    def run(self, *command, **options):
        return subprocess.run(
            [self.root / "run", *command], env=self.variables, timeout=600, **PIPES, **options
        )


@pytest.fixture(scope="module")
def offline(checkout, tmp_path_factory):
    return Miniature(checkout, tmp_path_factory.mktemp("offline"), RELNAV_ROS="none")


@pytest.fixture(scope="module")
def sourced(checkout, tmp_path_factory):
    """To a ./run that is not told otherwise, the ROS 2 around these tests is a sourced one."""
    if not (find_spec("rclpy") and find_spec("colcon")):
        pytest.skip("needs rclpy and colcon")
    modules = [path for path in sys.path if "-packages" in path and "/install/relnav" not in path]
    folder = tmp_path_factory.mktemp("sourced")
    return Miniature(checkout, folder, PYTHONPATH=os.pathsep.join(modules))


def test_a_killed_set_up_is_finished_once_by_two_runs_at_the_same_time(offline):
    offline.write("requirements/library.in", "pip>=1\n")
    with offline.start("relnav", start_new_session=True) as killed:
        assert any("installing" in line for line in killed.stderr)
        os.killpg(killed.pid, signal.SIGKILL)

    runs = [offline.start("relnav") for _ in range(2)]
    outputs, messages = zip(*(run.communicate(timeout=600) for run in runs), strict=True)

    assert outputs == ("first\n", "first\n")
    assert "".join(messages).count("installing") == 1


def test_the_command_takes_over_the_process_with_its_arguments_folder_and_input(offline, tmp_path):
    script = 'printf "%s\\n" $$ "$PWD" "$@"; cat; exit 7'
    run = offline.start("sh", "-c", script, "sh", "a  b", "$x", cwd=tmp_path, stdin=subprocess.PIPE)
    output, _ = run.communicate("typed", timeout=600)
    assert output.splitlines() == [str(run.pid), str(tmp_path.resolve()), "a  b", "$x", "typed"]
    assert run.returncode == 7


def test_a_closed_pipe_ends_the_command_as_it_would_in_a_shell(offline):
    assert offline.run("sh", "-c", "kill -PIPE $$").returncode == -signal.SIGPIPE


def test_a_run_inside_a_run_finds_the_same_workspace(offline):
    direct = offline.run("printenv", "PATH", "PYTHONPATH")
    nested = offline.run(offline.root / "run", "printenv", "PATH", "PYTHONPATH")
    assert (nested.stdout, nested.stderr) == (direct.stdout, "")


def test_an_unknown_command_is_named(offline):
    result = offline.run("relnva")
    assert result.returncode == 127
    assert "cannot start relnva" in result.stderr


def test_a_failed_download_is_explained_and_costs_nothing_that_was_set_up(offline):
    offline.run("true")
    offline.write("requirements/dev.in", "plotly\n")
    failure = offline.run("true")
    assert failure.returncode == 1
    assert "plotly" in failure.stderr
    assert "Traceback" not in failure.stderr
    offline.write("requirements/dev.in", "pip\n")
    assert offline.run("true").stderr == ""


def test_the_released_option_for_peers_is_still_accepted(offline):
    assert offline.run("--with", "peers", "true").returncode == 0


def test_a_sourced_ros_is_built_on_and_python_edits_need_no_build(sourced):
    first = sourced.run("relnav")
    assert first.stdout == "first\n", first.stderr
    assert "building relnav\n" in first.stderr  # and no tf2_msgs to shadow the real one

    sourced.make_relnav_print("the second")
    sourced.write("src/relnav/relnav/new_module.py", "")
    second = sourced.run("relnav")
    assert (second.stdout, second.stderr) == ("the second\n", "")


def test_installed_files_follow_the_checkout_as_they_come_and_go(sourced):
    setup = (sourced.package / "setup.py").read_text()
    with_config = 'data_files=[("share/relnav", __import__("glob").glob("*.yaml")),'
    sourced.write("src/relnav/setup.py", setup.replace("data_files=[", with_config))
    listing = ["sh", "-c", 'cat "${AMENT_PREFIX_PATH%%:*}"/share/relnav/*.yaml']

    sourced.write("src/relnav/old.yaml", "old")
    assert sourced.run(*listing).stdout == "old"

    (sourced.package / "old.yaml").unlink()
    sourced.write("src/relnav/new.yaml", "new")
    assert sourced.run(*listing).stdout == "new"
