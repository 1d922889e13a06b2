"""Reconciles what is wanted with a reader's RAM and flash."""
