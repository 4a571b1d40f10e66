"""PixArt infrared cameras (Wii remote, DFRobot SEN0158) on I2C, behind TCA9548As or not."""

from relnav.devices.pixart._bus import I2cBus, open_i2c_bus
from relnav.devices.pixart._camera import PixartCamera, PixartRig
from relnav.devices.pixart._reports import PixartBlob, decode_report

__all__ = ["I2cBus", "PixartBlob", "PixartCamera", "PixartRig", "decode_report", "open_i2c_bus"]
