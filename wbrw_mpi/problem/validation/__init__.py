"""Refusals and warnings that take several sections together."""
