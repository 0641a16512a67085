"""Models of the chips on I2C cards."""
