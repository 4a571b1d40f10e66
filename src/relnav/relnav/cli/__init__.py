"""The `relnav` command."""
