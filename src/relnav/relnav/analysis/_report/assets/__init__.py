"""The frame, style and script of the pages that relnav writes."""
