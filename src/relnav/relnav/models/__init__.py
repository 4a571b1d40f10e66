"""How vehicles move and what their sensors measure, one file a model. Internal."""
