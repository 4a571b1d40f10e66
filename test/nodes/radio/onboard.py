"""All of a vehicle but relnav: its sensors, on the wall clock, and a controller that takes notes.

usage: onboard.py SCENARIO START_STAMP VEHICLE NOTES
"""

import heapq
import json
import sys
import threading
import time
from operator import attrgetter

import rclpy
from diagnostic_msgs.msg import DiagnosticArray
from geometry_msgs.msg import PoseWithCovarianceStamped
from nav_msgs.msg import Odometry
from rclpy.executors import SingleThreadedExecutor
from rclpy.signals import SignalHandlerOptions
from relnav_msgs.msg import EstimatorStatus, SightingFrame

from relnav.formation.topics import estimator_topic
from relnav.messages import MESSAGE_TYPES, read_details, read_estimate, read_stamp, record_topic
from relnav.records import ImuSample, PoseSample
from relnav.records import SightingFrame as SightingRecord
from relnav.simulation import Flight, load_scenario
from relnav_ros import qos
from relnav_ros.conversions import message_class, record_message

EKF_STATUS = estimator_topic("ekf", "uav1", "uav2", "status")
LISTENS_TO = {
    "uav1": {
        "ekf": (Odometry, estimator_topic("ekf", "uav1", "uav2")),
        "attitude": (PoseWithCovarianceStamped, estimator_topic("attitude", "uav1", "uav2")),
        "request": (PoseWithCovarianceStamped, estimator_topic("request", None, "uav1")),
        "status": (EstimatorStatus, EKF_STATUS),
        "data": (SightingFrame, "/uav2/sightings"),
        "report": (DiagnosticArray, "/diagnostics"),
    },
    "uav2": {"ekf on uav2": (Odometry, estimator_topic("ekf", "uav1", "uav2"))},
}


def content(message):
    if isinstance(message, SightingFrame):
        return {}
    if isinstance(message, DiagnosticArray):
        (status,) = message.status
        return {"node": status.name, "values": {v.key: v.value for v in status.values}}
    if isinstance(message, EstimatorStatus):
        return {"valid": message.valid, "reason": message.reason, "details": read_details(message)}
    estimate = read_estimate(message, isinstance(message, Odometry))
    return {
        "rotation": estimate.rotation.tolist(),
        "position": None if estimate.position is None else estimate.position.tolist(),
        "covariance": estimate.covariance.tolist(),
    }


def take_notes(node, name, kind, topic, notes):
    def note(message, info):
        # DDS's own times, which do not depend on when this process is given a core.
        times = {"sent": info["source_timestamp"], "arrived": info["received_timestamp"]}
        entry = {"name": name, "stamp": read_stamp(message.header.stamp), "handled": time.time_ns()}
        notes.write(f"{json.dumps(entry | times | content(message))}\n".encode())

    # A controller as most are written: reliable, and so liable to be handed a backlog.
    profile = qos.BEST_EFFORT if name in ("data", "report") else qos.RELIABLE
    node.create_subscription(kind, topic, note, profile)


def publish_sensors(node, flight, vehicle):
    formation, offset = flight.formation, flight.scenario.behaviour(vehicle).clock_offset
    publishers = {
        kind: node.create_publisher(
            message_class(MESSAGE_TYPES[kind]), record_topic(formation, vehicle, kind), qos.RELIABLE
        )
        for kind in (ImuSample, SightingRecord, PoseSample)
    }
    streams = [flight.imu_samples(vehicle), flight.sighting_frames(vehicle)]
    streams += [flight.poses(vehicle)] if vehicle == "uav1" else []
    switched_on = time.time()
    for record in heapq.merge(*streams, key=attrgetter("stamp")):
        if (due := record.stamp / 1e9 - offset) > switched_on:
            message = record_message(record, formation)
            time.sleep(max(due - time.time(), 0.0))
            publishers[type(record)].publish(message)


def main(scenario, start, vehicle, notes_path):
    rclpy.init(args=[], signal_handler_options=SignalHandlerOptions.NO)
    node, executor = rclpy.create_node("onboard", namespace=vehicle), SingleThreadedExecutor()
    with open(notes_path, "ab", buffering=0) as notes:
        for name, (kind, topic) in LISTENS_TO[vehicle].items():
            take_notes(node, name, kind, topic, notes)
        executor.add_node(node)
        threading.Thread(target=executor.spin, daemon=True).start()
        publish_sensors(node, Flight(load_scenario(scenario), int(start)), vehicle)


if __name__ == "__main__":
    main(*sys.argv[1:])
