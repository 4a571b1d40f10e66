"""Keeps the benchmark running. It asserts no time."""

import json
import subprocess
import sys
from pathlib import Path

import pytest


@pytest.mark.parametrize(
    "rows", [("replay", "cameras", "fleet"), ("latency", "follower", "respawn")]
)
def test_each_row_does_the_same_job_as_its_peer_or_says_what_is_missing(rows):
    command = [sys.executable, Path(__file__).parent, "--quick", "--json", *rows]
    run = subprocess.run(command, capture_output=True, text=True, timeout=600)
    assert run.returncode == 0, run.stdout + run.stderr
    results = json.loads(run.stdout)["results"]
    assert {result["row"] for result in results} == set(rows)
    for result in results:
        if result["verdict"] == "not run":
            assert "not installed" in result["reason"]
        elif result["verdict"] != "disturbed":
            assert result.get("ratio", result.get("memory_mb")) > 0.0
