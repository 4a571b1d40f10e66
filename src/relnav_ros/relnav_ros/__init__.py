"""What relnav's nodes share. It imports nothing here, so that `process` can be loaded at once."""
