"""Camera models, line-of-sight noise and the naming of blobs."""
