"""Rendered images through the node that finds tags, and on through the filter."""

import json
import signal
from dataclasses import replace
from itertools import count, islice

from relnav_msgs import msg
from sensor_msgs.msg import CameraInfo, Image

from relnav.formation import dump_formation
from relnav.formation.mending import mended_formation
from relnav.messages import read_stamp
from relnav.sensors.tags.drivers import ImageMessages
from relnav.simulation import Flight, load_scenario
from relnav_ros import images, qos
from relnav_ros.conversions import new_message

FRONT = ("vehicles", "uav1", "cameras", "front")


def test_a_rendered_flight_goes_from_images_to_an_honest_pose(ros, tmp_path):
    options = "--scenario", "tags", "--duration", "12", "--rate", "0", "--out", tmp_path / "out"
    demo = ros.run("relnav", "demo", *options)
    assert demo.wait(400) == 0, ros.output(demo)
    print(ros.output(demo))
    (result,) = json.loads((tmp_path / "out" / "summary.json").read_text())["estimators"]
    attitude, position = result["settled"]["attitude_deg"], result["settled"]["position_m"]
    assert result["coverage"] > 0.8
    assert attitude["rms"] < 2.5
    assert position["rms"] < 0.1
    assert 0.3 < (attitude["mse_over_variance"] + position["mse_over_variance"]) / 2 < 2.5


def test_it_says_what_it_lacks_and_skips_to_the_newest_image_when_it_is_behind(ros):
    flight = Flight(load_scenario("tags"))
    raw = mended_formation(flight.formation, {(*FRONT, "images"): "front/image_raw"})
    path = ros.write(dump_formation(mended_formation(raw, {(*FRONT, "optics"): None})))
    node = ros.start("relnav_los", "tags_node", "uav1", formation=path)
    frames = ros.collect(msg.SightingFrame, "/uav1/sightings")
    (image,), numbers = islice(flight.images("uav1", "front"), 1), count(1)
    messages = ImageMessages(raw, "uav1", "front", new_message, images._sequence)
    info_topic, topic = messages.types

    def send():
        stamp = next(numbers)
        ros.publisher(Image, topic).publish(messages.of(replace(image, stamp=stamp))[topic])
        return stamp

    def says(text):
        return lambda: text in ros.diagnostics("/uav1/tags").get("message", "")

    def heard():
        return [read_stamp(frame.header.stamp) for frame in frames]

    ros.wait(says("nothing publishes /uav1/front/image_raw"))
    ros.wait(says("no CameraInfo has come"), each=send)
    ros.publisher(CameraInfo, info_topic, qos.LATCHED).publish(messages.of(image)[info_topic])
    ros.wait(lambda: frames, "sightings", each=send)
    assert [s.target for s in frames[0].sightings] == list(raw.beacons("uav2"))

    node.send_signal(signal.SIGSTOP)
    backlog = [send() for _ in range(30)]
    node.send_signal(signal.SIGCONT)
    ros.wait(lambda: backlog[-1] in heard(), "the newest image")
    assert len(set(heard()) & set(backlog)) < 20
    ros.wait(says("nothing is arriving"))
    assert ros.stop(node) == 0
