"""The ``wbrw`` command: arguments in, messages out."""
