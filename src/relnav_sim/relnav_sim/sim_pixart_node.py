"""The real PixArt driver on a simulated I2C bus."""

from rosgraph_msgs.msg import Clock

from relnav.formation import Formation
from relnav.messages import read_stamp
from relnav.records import Record, to_stamp
from relnav.simulation import Flight
from relnav.simulation.i2c import SimulatedI2cBus, flight_buses
from relnav_pixart.pixart_node import PixartNode
from relnav_ros import qos
from relnav_sim.scenarios import scenario_parameters

_POLL_INTERVAL = to_stamp(0.005)
_LONGEST_STEP = to_stamp(1.0)


class SimPixartNode(PixartNode):
    """Lives through every moment of /clock, so its frames do not depend on the computer's load."""

    def __init__(self) -> None:
        self._time = self._offset = 0
        super().__init__(open_bus=self._open_bus)
        self._offset = to_stamp(self._scenario.behaviour(self.vehicle).clock_offset)
        self._buses = flight_buses(Flight(self._scenario), self.vehicle, self.now)
        self.listen(Clock, "/clock", self._catch_up, qos.RELIABLE)

    def load_formation(self) -> Formation:
        self._scenario = scenario_parameters(self)
        return self._scenario.formation

    def now(self) -> int:
        """The vehicle's own clock."""
        return self._time + self._offset

    def publish_record(self, record: Record) -> None:
        """The simulated camera has none of the faults that the formation mends, so add them."""
        for raw in self.as_from_source(record):
            super().publish_record(raw)

    def _open_bus(self, number: int) -> SimulatedI2cBus:
        return self._buses(number)

    def _catch_up(self, message: Clock) -> None:
        target = read_stamp(message.clock)
        if not 0 <= target - self._time <= _LONGEST_STEP:
            self._time = target
        while self._time + _POLL_INTERVAL <= target:
            self._time += _POLL_INTERVAL
            self.poll()
