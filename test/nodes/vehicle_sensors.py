"""One simulated vehicle's sensors as a process, which follows a test's clock and can be killed.

usage: vehicle_sensors.py --ros-args -p scenario:=FILE -p vehicle:=NAME -p begin:=STAMP ...
"""

import sys
from collections import deque

from rosgraph_msgs.msg import Clock

from relnav.messages import read_stamp
from relnav.records import ImuSample, RangeSample, SightingFrame
from relnav.simulation import Flight, load_scenario
from relnav_ros import qos
from relnav_ros.node import RelnavNode
from relnav_ros.process import run

KINDS = (ImuSample, SightingFrame, RangeSample)


class Sensors(RelnavNode):
    def __init__(self):
        super().__init__("sensors")
        flight = Flight(load_scenario(self.parameter("scenario", "", "The scenario file.")))
        vehicle, begin = self.vehicle_parameter(), self.parameter("begin", 0, "The first stamp.")
        own = (r for r in flight.records() if r.vehicle == vehicle and isinstance(r, KINDS))
        self._records = deque(record for record in own if record.stamp > begin)
        for kind in KINDS:
            self.advertise_records(vehicle, kind)
        self.listen(Clock, "/clock", self._catch_up, qos.RELIABLE)

    def _catch_up(self, message):
        if all(output.wanted for output in self._record_outputs.values()):
            while self._records and self._records[0].stamp <= read_stamp(message.clock):
                self.publish_record(self._records.popleft())


if __name__ == "__main__":
    sys.exit(run("__main__:Sensors"))
