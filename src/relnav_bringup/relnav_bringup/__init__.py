"""Which nodes a formation needs, with the launch files and example configurations.

Its Python modules are internal: its interface is those files and the `relnav` command.
"""
