"""The parts of load_table.py."""
