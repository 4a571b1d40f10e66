"""A VRPN client that stays connected."""

import time

from relnav.devices._errors import DeviceError
from relnav.devices.vrpn._connection import VrpnConnection
from relnav.devices.vrpn._protocol import Report
from relnav.formation.devices import VrpnAddress

_RETRY = 0.5  # s


class VrpnClient:
    """Receives a server's reports, and reconnects after any fault."""

    def __init__(self, address: VrpnAddress) -> None:
        self.reason = f"connecting to {address}"
        """Why there is no connection; empty while there is one."""
        self.disconnections = 0
        self._address = address
        self._connection: VrpnConnection | None = None
        self._retry_at = 0.0

    def receive(self, timeout: float) -> list[Report]:
        """The reports that came within `timeout` s. Connecting can take seconds more."""
        reports: list[Report] = []
        try:
            if self._connection is not None:
                reports = self._connection.receive(timeout)
                if self._connection.greeted:
                    self.reason = ""
            elif time.monotonic() >= self._retry_at:
                self._connection = VrpnConnection(self._address)
            else:
                time.sleep(timeout)
        except DeviceError as error:
            self.disconnections += self._connection is not None
            self.close()
            self.reason, self._retry_at = str(error), time.monotonic() + _RETRY
        return reports

    def close(self) -> None:
        """Drop the connection."""
        if self._connection is not None:
            self._connection.close()
            self._connection = None
