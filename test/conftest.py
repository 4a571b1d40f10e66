"""What all tests share: repeatable randomness, one BLAS thread, and the reasons to skip."""

import os
from importlib.util import find_spec
from pathlib import Path

import pytest
from hypothesis import HealthCheck, settings

# Threads only slow matrices this small. NumPy reads these on import; child processes inherit them.
for variable in ("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"):
    os.environ[variable] = "1"

settings.register_profile(
    "relnav",
    derandomize=True,
    deadline=None,
    database=None,
    suppress_health_check=[HealthCheck.too_slow],
)
settings.load_profile("relnav")

TESTS = Path(__file__).resolve().parent
RECORDINGS = Path(os.environ.get("RELNAV_RECORDINGS") or TESTS.parents[1] / "shared" / "data")


def pytest_xdist_auto_num_workers(config):
    """All the cores for the whole suite; one process for chosen tests, whose prints then show."""
    is_whole = config.args_source == config.ArgsSource.TESTPATHS and not config.option.keyword
    return None if is_whole else 0


def pytest_sessionstart(session):
    """Compile first, so that no test's deadline runs out meanwhile."""
    if not hasattr(session.config, "workerinput") and not session.config.option.collectonly:
        from relnav.cli.compile import compile_kernels

        compile_kernels()


@pytest.fixture(scope="session")
def recordings():
    """The folder of real recordings."""
    if not RECORDINGS.is_dir():
        pytest.skip(f"no recordings in {RECORDINGS}; set RELNAV_RECORDINGS to their folder")
    return RECORDINGS.resolve()


class NodeTestsWithoutRos(pytest.Collector):
    """Not a pytest.Directory, whose conftest.py would be imported, and rclpy with it."""

    def collect(self):
        pytest.skip("the node tests need rclpy; run them with ./run pytest where ROS 2 can run")


def pytest_collect_directory(path, parent):
    if path == TESTS / "nodes" and find_spec("rclpy") is None:
        return NodeTestsWithoutRos.from_parent(
            parent, name=path.name, path=path, nodeid="test/nodes"
        )
    return None


@pytest.hookimpl(tryfirst=True)
def pytest_collection_modifyitems(items):
    """Under xdist, one worker runs the node tests, ending with those that need a calm machine."""
    items.sort(key=lambda item: TESTS / "nodes" / "radio" in item.path.parents)
    for item in items:
        group = "nodes" if TESTS / "nodes" in item.path.parents else item.path.stem
        item.add_marker(pytest.mark.xdist_group(group))
