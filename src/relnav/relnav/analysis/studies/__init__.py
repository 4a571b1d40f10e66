"""The papers' experiments, for `relnav study`; the modules are internal.

Each has `run(out, quick)`, which returns the text to print.
"""

__all__: list[str] = []
