"""Drivers for the chips on I2C cards."""
