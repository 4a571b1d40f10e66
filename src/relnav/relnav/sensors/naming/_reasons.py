"""Why a camera's image gave no name."""

NO_MODEL = "the camera has no optics and no CameraInfo"
DAZZLED = "too many blobs"
CROWDED = "too many other lights near the pattern"
AMBIGUOUS = "the blobs fit in more than one way"
CONFIRMING = "confirming what the blobs are"
NO_FIT = "no pattern fits the blobs"
TOO_FEW = "too few blobs to recognise a pattern"
NO_BLOBS = "no blobs in view"
SILENT = "no frames from the camera"

RANKED = ("", NO_MODEL, DAZZLED, CROWDED, AMBIGUOUS, CONFIRMING, NO_FIT, TOO_FEW, NO_BLOBS, SILENT)
"""Of its cameras' reasons a vehicle gives the first here; the empty one means a name."""
