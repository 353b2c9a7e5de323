"""Protocols, momentum, step rules, the iteration and stopping: no particular problem."""
