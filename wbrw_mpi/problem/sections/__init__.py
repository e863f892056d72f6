"""The sections of an input: their keys, and what each must satisfy by itself."""
