"""Simulation designs. Each module is a plugin of its own."""
