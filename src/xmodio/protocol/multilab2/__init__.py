"""The Multi-LAB/2's tables and `.INS` files, and the protocol of our gateway to the card."""
