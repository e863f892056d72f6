"""How particles move between events. `motion` chooses among the routines."""
