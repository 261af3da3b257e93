"""Channel-estimation simulator for near-field XL-MIMO."""
