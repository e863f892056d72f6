"""An input's own error, from a few related runs and no reference."""
