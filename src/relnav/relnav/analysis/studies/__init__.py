"""The papers' experiments. Each module has `run(out, quick)`, which returns the text to print."""
