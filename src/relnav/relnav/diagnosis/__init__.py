"""Names the mistakes in a rig from a log of it, and the formation that mends them."""

from relnav.diagnosis._diagnose import diagnose
from relnav.diagnosis._result import Diagnosis, RigMistake

__all__ = ["Diagnosis", "RigMistake", "diagnose"]
