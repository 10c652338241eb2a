"""Pricing jobs, and sending each exactly once."""
