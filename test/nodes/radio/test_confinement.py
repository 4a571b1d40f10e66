"""The demo's confinement, on a computer whose every setting points at another."""

import json
import sys

PROGRAM = """
import contextlib, sys, time
from relnav.cli._confinement import confined

with confined() if sys.argv[1] == "confined" else contextlib.nullcontext():
    import rclpy

    rclpy.init(args=[], signal_handler_options=rclpy.SignalHandlerOptions.NO)
    node = rclpy.create_node("talker")
    time.sleep(float(sys.argv[2]))
"""
# Announces itself to the other computer ten times a second.
PROFILE = """<profiles xmlns="http://www.eprosima.com">
<participant profile_name="fleet" is_default_profile="true"><rtps><builtin>
  <initialPeersList><locator><udpv4><address>{}</address></udpv4></locator></initialPeersList>
  <discovery_config>
    <leaseAnnouncement><sec>0</sec><nanosec>100000000</nanosec></leaseAnnouncement>
  </discovery_config>
</builtin></rtps></participant></profiles>"""


def test_nothing_leaves_whatever_the_settings_and_whoever_calls(computers, tmp_path):
    here, there = computers.values()
    here.run(
        "nft add table inet watch ; add counter inet watch sent ; "
        "add chain inet watch out { type filter hook output priority 0 ; } ; "
        "add rule inet watch out oifname radio meta l4proto { udp, tcp } counter name sent"
    )

    def sent():
        entries = json.loads(here.run("nft --json list counter inet watch sent"))["nftables"]
        return entries[1]["counter"]["packets"]

    def start(computer, peer, mode, seconds, *settings):
        profile = tmp_path / peer.address / "DEFAULT_FASTRTPS_PROFILES.xml"
        profile.parent.mkdir(exist_ok=True)
        profile.write_text(PROFILE.format(peer.address))
        settings += tuple(f"{n}_DEFAULT_PROFILES_FILE={profile}" for n in ("FASTRTPS", "FASTDDS"))
        python = (sys.executable, "-c", PROGRAM, mode, seconds)
        return computer.start("env", f"--chdir={profile.parent}", *settings, *python)

    start(there, here, "free", 600)
    settings = [f"{name}={there.address}" for name in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER")]
    confined = start(here, there, "confined", 1.5, *settings, "RMW_IMPLEMENTATION=rmw_zenoh_cpp")
    assert confined.wait(120) == 0, here.output()
    assert sent() == 0
    assert start(here, there, "free", 0.2, *settings).wait(120) == 0, here.output()
    assert sent() > 0
