"""The BS537 command set of the XMOD MCB-537."""
