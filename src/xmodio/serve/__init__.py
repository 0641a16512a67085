"""What runs beside a plant, on its public API alone."""
