"""The `relnav` command. Its modules are internal: the interface is the command line."""

__all__: list[str] = []
