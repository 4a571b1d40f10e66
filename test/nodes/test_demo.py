"""`relnav demo`: I2C bytes and VRPN packets through the drivers, the naming and the estimators."""

import json
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from statistics import mean

from relnav.simulation import Flight, load_scenario

WORST_RMS_DEG = 1.0
ENDS = "_node", "_nodes"


def test_the_leader_and_the_last_follower_never_see_each_other():
    flight = Flight(replace(load_scenario("demo"), duration=20.0))
    seen = {
        name: {led.partition("/")[0] for e in flight.exposures(name) for led in e.in_view}
        for name in ("uav1", "uav2", "uav4")
    }
    assert "uav4" in seen["uav2"] - seen["uav1"]
    assert "uav1" not in seen["uav4"]


def test_the_whole_chain_follows_four_vehicles(ros, tmp_path):
    demo = ros.run("relnav", "demo", "--rate", "0", "--out", tmp_path / "out")
    executables = set()

    def note_processes():
        for pid in ros.children(demo):
            with suppress(OSError):  # it has just ended
                words = Path(f"/proc/{pid}/cmdline").read_text().split("\0")
                executables.update(Path(word).name for word in words if word.endswith(ENDS))

    ros.wait(
        lambda: "sim_node" in executables or demo.poll() is not None,
        timeout=400,
        each=note_processes,
    )
    assert demo.wait(400) == 0, ros.output(demo)
    assert executables == {"sim_node", "sim_pixart_node", "vicon_node", "shared_nodes"}
    assert not ros.diagnostics("/sim")  # it kept to a domain of its own

    results = json.loads((tmp_path / "out" / "summary.json").read_text())["estimators"]
    print(ros.output(demo))
    assert [r["kind"] for r in results] == ["attitude"] * 2 + ["ekf"] * 3 + ["request"] * 3
    ratios = []
    for result in results:
        accuracy = result["settled"]  # after the first seconds, in which the rigs are learnt
        assert result["coverage"] > 0.9
        assert accuracy["compared"] > 200
        assert accuracy["attitude_deg"]["rms"] < WORST_RMS_DEG
        ratios.append(accuracy["attitude_deg"]["mse_over_variance"])
        if result["kind"] == "ekf":
            assert accuracy["position_m"]["rms"] < 0.04
            ratios.append(accuracy["position_m"]["mse_over_variance"])
    # Constant errors do not average out in one flight, so only the mean can be held close to 1.
    assert max(ratios) < 3.0
    assert 0.5 < mean(ratios) < 2.0
    assert (tmp_path / "out" / "report.html").stat().st_size > 0
