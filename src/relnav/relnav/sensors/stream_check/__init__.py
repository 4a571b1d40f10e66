"""The one check of every input stream, live and in replay alike.

It repairs what has one right repair, marks the readings that are only roughly known, and drops the
rest. Each time it says which stream and why.
"""

from relnav.sensors.stream_check._check import StreamCheck
from relnav.sensors.stream_check._faults import Fault
from relnav.sensors.stream_check._stamps import LEAP, SAME_STEP, STEPS_TO_BE_STEADY
from relnav.sensors.stream_check._survey import StreamFault, sound_records, stream_faults

__all__ = [
    "LEAP",
    "SAME_STEP",
    "STEPS_TO_BE_STEADY",
    "Fault",
    "StreamCheck",
    "StreamFault",
    "sound_records",
    "stream_faults",
]
