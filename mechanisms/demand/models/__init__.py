"""Demand as a model of what is known about each customer, fitted to a log of offers."""
