"""Which nodes a formation needs, with the launch files and example configurations."""
