"""`relnav demo`: I2C bytes and VRPN packets through the drivers, the naming and the estimators."""

import json
from contextlib import suppress
from pathlib import Path


def test_the_whole_chain_follows_three_vehicles(ros, tmp_path):
    demo = ros.run("relnav", "demo", "--duration", "4", "--rate", "0", "--out", tmp_path / "out")
    executables = set()

    def note_processes():
        for pid in ros.children(demo):
            with suppress(OSError):  # it has just ended
                words = Path(f"/proc/{pid}/cmdline").read_text().split("\0")
                executables.update(Path(word).name for word in words if word.endswith("_node"))

    ros.wait(
        lambda: "sim_node" in executables or demo.poll() is not None,
        timeout=400,
        each=note_processes,
    )
    assert demo.wait(400) == 0, ros.output(demo)
    kinds = ("sim", "sim_pixart", "vicon", "los", "attitude", "ekf", "request", "frames")
    assert executables == {f"{kind}_node" for kind in kinds}
    assert not ros.diagnostics("/sim")  # it kept to a domain of its own

    results = json.loads((tmp_path / "out" / "summary.json").read_text())["estimators"]
    assert [r["kind"] for r in results] == ["attitude"] * 2 + ["ekf"] * 2 + ["request"] * 3
    for result in results:
        assert result["accuracy"]["compared"] > 30
        assert result["accuracy"]["attitude_deg"]["rms"] < 1.0
    assert (tmp_path / "out" / "report.html").stat().st_size > 0
