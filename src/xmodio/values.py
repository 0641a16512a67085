"""Values and channels."""
