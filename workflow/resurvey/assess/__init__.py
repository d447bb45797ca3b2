"""Simulation of designs and estimators on known populations."""
