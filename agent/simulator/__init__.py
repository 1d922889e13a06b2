"""Simulated readers. They share no code with the drivers, so each checks the other."""
