"""Parsing, evaluating and bounding a formula."""
